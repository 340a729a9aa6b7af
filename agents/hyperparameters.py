"""Training settings: shipped as data in `defaults/`, and open to override."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hot_env.errors import HotEnvError, match_name
from hot_env.scenario import Scenario
from hot_env.scenario.fields import Lowered
from hot_env.scenario.files import is_base_task
from hot_env.settings import Frozen, check_version, fold_keys, read_toml, validate
from hot_env.wrappers.stages import Settings

VERSION = 1
ALGORITHMS = ("ppo", "sac", "td3")
_MOST_STORED_STEPS = 2_000_000
_LEAST_CHECKPOINTS = 10  # A run is whole stretches between checkpoints, so this keeps it near its steps.

Activation = Annotated[Literal["relu", "silu", "tanh"], Lowered]
_Count = Annotated[int, Field(ge=1)]
_Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1, max_length=16)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Positive = Annotated[float, Field(gt=0)]


class Common(Frozen):
    steps: _Count
    checkpoint_steps: _Count
    envs: Annotated[int, Field(ge=1, le=16_384)]
    validation_episodes: Annotated[int, Field(ge=1, le=100_000)]
    actor: _Layers
    critic: _Layers
    activation: Activation
    informed_critic: bool  # Whether the critic also sees the hidden state. The actor never does.
    learning_rate: _Positive
    final_learning_rate: _Positive
    decay_power: _Positive = 1.0  # 1 lowers the rate on a straight line; more spends longer near the end.
    gamma: _Share
    batch_size: Annotated[int, Field(ge=2)]
    exploration: _Positive  # The action noise's standard deviation, falling geometrically to the next.
    final_exploration: _Positive
    compression: _Positive  # Rewards are compressed beyond this multiple of integral-tuned's mean one.
    variants: tuple[dict[str, Any], ...] = ()  # Scenario changes for further shares of the training envs.
    wrappers: Settings = Settings()


class PPOSettings(Common):
    n_steps: Annotated[int, Field(ge=2, le=4096)]
    n_epochs: _Count
    gae_lambda: _Share
    clip_range: _Positive

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.envs * self.n_steps > _MOST_STORED_STEPS:
            raise ValueError(f"envs times n_steps is over the limit of {_MOST_STORED_STEPS:,}. Lower either.")
        return self


class OffPolicySettings(Common):
    buffer_size: Annotated[int, Field(ge=1, le=_MOST_STORED_STEPS)]
    gradient_steps: _Count  # For each step of all the envs.
    tau: _Share
    n_steps: Annotated[int, Field(ge=1, le=64)]


Hyperparameters = PPOSettings | OffPolicySettings


def checked(algorithm: str, values: Mapping[str, Any], source: str) -> Hyperparameters:
    return (
        validate(PPOSettings, values, source)
        if algorithm == "ppo"
        else validate(OffPolicySettings, values, source)
    )


def hyperparameters(
    algorithm: str, scenario: Scenario, *overrides: tuple[str, Mapping[str, Any]]
) -> Hyperparameters:
    """The defaults for the scenario's base task, then each (source, table) of `overrides` in turn."""
    algorithm = match_name(algorithm, ALGORITHMS, "algorithm")
    values: dict[str, Any] = {}
    for name in ("common", algorithm):
        table = read_toml(Path(__file__).with_name("defaults") / f"{name}.toml")
        for_task = table.pop("task", {}).get(scenario.base, {})
        values = _merged(_merged(values, table, name), for_task, name)
    if not is_base_task(scenario):
        values["variants"] = []  # They describe the task's own demand.
    settings = checked(algorithm, values, "default hyperparameters")
    for source, changes in overrides:
        given = fold_keys(changes, source)
        check_version(given, VERSION, source)
        values = _merged(values, given, source)
        settings = checked(algorithm, values, source)
    for variant in settings.variants:
        if {"price_period_s", "observation"} & set(fold_keys(variant, "variants")):
            raise HotEnvError(
                "variants cannot change price_period_s or observation. Set those in the scenario."
            )
        scenario.replace(**variant)
    return settings.model_copy(
        update={
            "checkpoint_steps": min(settings.checkpoint_steps, math.ceil(settings.steps / _LEAST_CHECKPOINTS))
        }
    )


def _merged(values: dict[str, Any], changes: Mapping[str, Any], source: str) -> dict[str, Any]:
    """`changes` laid over `values`. `wrappers` changes key by key, given as a table or by dotted names."""
    merged, wrappers = dict(values), dict(values.get("wrappers", {}))
    for name, value in changes.items():
        if name == "wrappers":
            if not isinstance(value, Mapping):
                raise HotEnvError(f"{source}: wrappers should be a table, not {value!r}.")
            wrappers |= fold_keys(value, source)
        elif name.startswith("wrappers."):
            wrappers[name.removeprefix("wrappers.")] = value
        else:
            merged[name] = value
    return merged | {"wrappers": wrappers}
