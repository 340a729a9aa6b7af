"""The built-in lane-choice models: the paying share p = G(u, w)."""

from typing import Any

from hot_env.plant import layout
from hot_env.plant.jit import compiled, inline
from hot_env.plant.maths import exp, larger, log, normal_tail, normal_tail_from, smaller


@compiled
def choose(tile: Any, work: Any, road: Any, lanes: int) -> None:
    """Set `share` from `price` and `time_saving`."""
    if road.drivers == layout.LOGIT:
        # With the model a constant, the compiler drops what only the others need.
        for i in range(lanes):
            work.share[i] = _share(layout.LOGIT, _exponent(layout.LOGIT, tile, work, i), tile, work, i)
    elif road.drivers <= layout.ALL_OR_NOTHING or road.drivers == layout.DRAWN:
        for i in range(lanes):
            work.share[i] = _exponent(tile.model[i], tile, work, i)
        for i in range(lanes):
            work.share[i] = _share(tile.model[i], work.share[i], tile, work, i)
    else:
        for i in range(lanes):
            saving = work.time_saving[i]
            work.share[i] = _valuing_above(road, work.price[i] / saving) if saving > 0 else 0.0


@inline
def _exponent(model: int, tile: Any, work: Any, i: int) -> float:
    """The x of `_share`. Every model's is worked out and one is kept, as SIMD lanes cannot branch."""
    price, worth, steepness = work.price[i], tile.value_of_time[i] * work.time_saving[i], tile.steepness[i]
    ratio = price / worth
    x = ratio if model == layout.EXPONENTIAL else steepness * log(ratio)
    return steepness * (price - worth) if model == layout.LOGIT else x


@inline
def _share(model: int, x: float, tile: Any, work: Any, i: int) -> float:
    """The models that can be drawn, arranged to share one exp and one division.

    logit        1/(1 + eˣ)    x = α(u − πw)
    Burr         1/(1 + eˣ)    x = γ·ln(u/πw)
    exponential  e⁻ˣ           x = u/πw
    lognormal    P(Z > x)      x = ln(u/πw)/σ
    """
    lognormal, exponential = model == layout.LOGNORMAL, model == layout.EXPONENTIAL
    power = exp(-0.5 * x * x if lognormal else (-x if exponential else x))
    fraction = 1 / (1 + (0.25 * abs(x) if lognormal else power))
    tail = normal_tail_from(x, power, fraction)
    share = tail if lognormal else (power if exponential else fraction)
    worth = tile.value_of_time[i] * work.time_saving[i]
    everyone = 1.0 if worth > work.price[i] else 0.0
    share = everyone if model == layout.ALL_OR_NOTHING else share
    return share if (model == layout.LOGIT) | (worth > 0) else 0.0


@inline
def _valuing_above(road: Any, value: float) -> float:
    """1 − F(value), for the distributions whose parameters are the same in every episode."""
    if road.drivers == layout.DISCRETE:
        share = 0.0
        for k in range(road.choices):
            share += road.class_shares[k] if road.class_values[k] > value else 0.0
        return smaller(share, 1.0)
    width = road.high - road.low
    along = smaller(larger((value - road.low) / width, 0.0), 1.0)
    if road.drivers == layout.UNIFORM or along == 0 or along == 1:
        return 1 - along
    if road.drivers == layout.JOHNSON_SB:
        return normal_tail(road.skew + road.delta * log(along / (1 - along)))
    apex = (road.mode - road.low) / width
    return 1 - along * along / apex if along <= apex else (1 - along) ** 2 / (1 - apex)
