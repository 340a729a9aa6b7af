"""Pricing rules that need no learning framework, and their tuning."""

from baselines.catalog import RULES, make
from baselines.tuning import tune

NAMES = tuple(RULES)

__all__ = ["NAMES", "make", "tune"]
