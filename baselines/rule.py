"""What every pricing rule has: parameters, and the ranges in which `tune` searches them."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hot_env.errors import HotEnvError, match_name
from hot_env.policy import Policy


class Parameter(NamedTuple):
    """A default, and the range that is searched on a log scale. With no range it is not searched."""

    default: float
    low: float | None = None
    high: float | None = None
    is_price: bool = False  # If so, the range stops at the scenario's price cap.


class Rule(Policy):
    summary: ClassVar[str]
    parameters: ClassVar[dict[str, Parameter]] = {}
    divisors: ClassVar[tuple[str, ...]] = ()  # Parameters that cannot be zero.

    def __init__(self, env: Any, values: Mapping[str, float] | None = None) -> None:
        self.values = self.checked(values or {})
        super().__init__(env)

    @classmethod
    def checked(cls, given: Mapping[str, float]) -> dict[str, float]:
        """Every parameter's value: the one given, or else its default."""
        values = {name: parameter.default for name, parameter in cls.parameters.items()}
        for typed, value in given.items():
            if not cls.parameters:
                raise HotEnvError(f"This rule has no parameters. Remove {typed!r}.")
            name = match_name(typed, cls.parameters, "parameter")
            least = 1e-9 if name in cls.divisors else 0
            is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
            if not (is_number and least <= value <= 1e9):
                raise HotEnvError(
                    f"Parameter {name} is {value!r}. It must be a number from {least:g} to 1e9."
                )
            values[name] = float(value)
        return values

    @property
    def period(self) -> float:
        """The price period Δ, in minutes."""
        return self.scenario.price_period_s / 60
