"""Wrappers that make the task learnable by any library. `learnable(env)` applies the recommended set."""

from hot_env.wrappers.envs import (
    CompressReward,
    History,
    RelativePrice,
    VectorCompressReward,
    VectorHistory,
    VectorRelativePrice,
    learnable,
)
from hot_env.wrappers.policy import as_policy

__all__ = [
    "CompressReward",
    "History",
    "RelativePrice",
    "VectorCompressReward",
    "VectorHistory",
    "VectorRelativePrice",
    "as_policy",
    "learnable",
]
