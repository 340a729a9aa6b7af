"""Lane-choice models: the share G(u, w) of solo drivers who pay u dollars to save w minutes.

Values of time (the paper's π) are in dollars a minute. Under the user-equilibrium models the paying
share is 1 − F(u/w) for a distribution F of values of time, and 0 where w ≤ 0.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hot_env.errors import match_name
from hot_env.scenario.fields import Lowered, NonNegative, Number, Part, Positive, Range, VariedPositive

MAX_CLASSES = 64


class Logit(Part):
    """1 / (1 + exp(α(u − πw))), with `alpha` the scale α, per dollar."""

    model: Literal["logit"] = "logit"
    value_of_time: VariedPositive = 0.5
    alpha: VariedPositive = 1.0


class AllOrNothing(Part):
    """Everyone pays where πw > u, else nobody."""

    model: Literal["all-or-nothing"] = "all-or-nothing"
    value_of_time: VariedPositive = 0.5


class Exponential(Part):
    """User equilibrium; exponential values of time with mean `value_of_time`."""

    model: Literal["exponential"] = "exponential"
    value_of_time: VariedPositive = 0.5


class Burr(Part):
    """User equilibrium; F(x) = 1 − 1/(1 + (x/π)^γ), with median `value_of_time`."""

    model: Literal["burr"] = "burr"
    value_of_time: VariedPositive = 0.5
    gamma: VariedPositive = 2.0


class Lognormal(Part):
    """User equilibrium; lognormal values of time with median `value_of_time`."""

    model: Literal["lognormal"] = "lognormal"
    value_of_time: VariedPositive = 0.5
    sigma: VariedPositive = 0.75


class Drawn(Part):
    """One of `models`, equally likely, anew for each episode. The defaults are the benchmark tasks'."""

    model: Literal["drawn"] = "drawn"
    models: tuple[
        Annotated[Literal["logit", "exponential", "burr", "lognormal", "all-or-nothing"], Lowered], ...
    ] = Field(("logit", "exponential", "burr", "lognormal"), min_length=1, max_length=MAX_CLASSES)
    value_of_time: VariedPositive = Range(low=0.25, high=1.0, log=True)
    alpha: VariedPositive = Range(low=0.5, high=2.0)
    gamma: VariedPositive = Range(low=1.5, high=3.0)
    sigma: VariedPositive = Range(low=0.5, high=1.0)


class Bounded(Part):
    """Values of time that lie between `low` and `high`."""

    low: NonNegative = 0.0
    high: Positive = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g}).")
        return self


class Uniform(Bounded):
    """User equilibrium; uniform values of time."""

    model: Literal["uniform"] = "uniform"


class Triangular(Bounded):
    """User equilibrium; triangular values of time, most often `mode`."""

    model: Literal["triangular"] = "triangular"
    mode: NonNegative = 0.5

    @model_validator(mode="after")
    def _mode_inside(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode:g}) must lie between low and high.")
        return self


class JohnsonSB(Bounded):
    """User equilibrium; F(x) = Φ(γ + δ·ln((x − low)/(high − x)))."""

    model: Literal["johnson-sb"] = "johnson-sb"
    gamma: Number = 0.0
    delta: Positive = 1.0


class Discrete(Part):
    """User equilibrium; classes of drivers with the given values of time and shares."""

    model: Literal["discrete"] = "discrete"
    values: tuple[NonNegative, ...] = Field(min_length=1, max_length=MAX_CLASSES)
    shares: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if len(self.shares) != len(self.values) or abs(sum(self.shares) - 1) > 1e-6:
            raise ValueError("shares must have one entry for each of values, and add up to 1.")
        return self


class Scipy(Part):
    """User equilibrium; any `scipy.stats` distribution, frozen, or by name with its `parameters`."""

    model: Literal["scipy"] = "scipy"
    distribution: Any
    parameters: tuple[tuple[str, float], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, values: Any) -> Any:
        """Keep a stock distribution as a name and numbers, which can be stored."""
        from scipy import stats

        frozen: Any = values.get("distribution") if isinstance(values, dict) else None
        if not hasattr(frozen, "dist"):
            return values
        family = frozen.dist
        stock: type[Any] = type(getattr(stats, family.name, None))
        if type(family) is not stock:
            return values
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        parameters = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return {**values, "distribution": family.name, "parameters": parameters}

    @field_validator("parameters", mode="before")
    @classmethod
    def _from_table(cls, value: Any) -> Any:
        return tuple(value.items()) if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _usable(self) -> Self:
        try:
            usable = 0 <= self.frozen.sf(0.5) <= 1
        except (TypeError, AttributeError):
            usable = False
        if not usable:
            raise ValueError(
                f"distribution {self.distribution!r} does not work with parameters {dict(self.parameters)}. "
                "Give the ones that its scipy.stats page lists."
            )
        return self

    @property
    def frozen(self) -> Any:
        named = isinstance(self.distribution, str)
        return _freeze(self.distribution, self.parameters) if named else self.distribution


@lru_cache(maxsize=64)
def _freeze(name: str, parameters: tuple[tuple[str, float], ...]) -> Any:
    from scipy import stats

    families = stats.rv_continuous | stats.rv_discrete
    names = [known for known, value in vars(stats).items() if isinstance(value, families)]
    return getattr(stats, match_name(name, names, "distribution"))(**dict(parameters))


class General(Part):
    """The paper's u = A(ζ)·w + B(ζ), solved for ζ. `a` and `b` are increasing functions of ζ."""

    model: Literal["general"] = "general"
    a: Callable[[float], float]
    b: Callable[[float], float]


class Custom(Part):
    """A plain Python function G(u, w) of two floats, which returns a share from 0 to 1."""

    model: Literal["custom"] = "custom"
    function: Callable[[float, float], float]


Drivers = (
    Logit
    | AllOrNothing
    | Exponential
    | Burr
    | Lognormal
    | Drawn
    | Uniform
    | Triangular
    | JohnsonSB
    | Discrete
    | Scipy
    | General
    | Custom
)


def spell_out(drivers: Any) -> Any:
    """Expand the short ways to give drivers: a model's name, a frozen distribution or a function."""
    if isinstance(drivers, str):
        return {"model": drivers}
    if hasattr(drivers, "sf"):
        return {"model": "scipy", "distribution": drivers}
    if callable(drivers):
        return {"model": "custom", "function": drivers}
    return drivers
