"""Random draws as pure functions of an episode's key and a counter.

No generator carries state, so a draw cannot depend on the prices posted, the batch or the thread.
The mixing function is SplitMix64's (Steele, Lea and Flood, 2014).
"""

import math
from typing import Any

import numpy as np

from hot_env.plant.jit import compiled, inline
from hot_env.plant.maths import exp, log, smaller

# Counters of each use, far enough apart never to meet. All but the first add the plant step.
EPISODE, ARRIVAL, CHOICE, SENSOR = (use << 56 for use in range(4))


@inline
def hashed(key: int, counter: int) -> Any:
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inline
def uniform_pair(key: int, counter: int) -> tuple[float, float]:
    """Two independent numbers strictly between 0 and 1.

    Keys 2k and 2k + 1 give mirrored numbers, which a planner can use to steady its own samples.
    """
    bits = hashed(key | 1, counter) ^ -(key & 1)
    return (((bits >> 32) & 0xFFFFFFFF) + 0.5) * 2.0**-32, ((bits & 0xFFFFFFFF) + 0.5) * 2.0**-32


@inline
def normal(key: int, counter: int) -> float:
    radius, turn = uniform_pair(key, counter)
    return math.sqrt(-2 * log(radius)) * math.cos(2 * math.pi * turn)


@compiled
def _invert(work: Any, lanes: int) -> None:
    """Set `drawn` to the count whose cumulative probability first reaches `uniform`.

    On entry `mass` is P(0), and P(k) = P(k − 1)·(ratio_base + ratio_slope/k), a recursion that Poisson
    and binomial counts share. All lanes climb together, four counts a pass, until each has its answer.
    """
    for i in range(lanes):
        work.cumulative[i] = work.mass[i]
        work.drawn[i] = 0.0
    for first in range(1, 2000, 4):
        reciprocals = 1 / first, 1 / (first + 1), 1 / (first + 2), 1 / (first + 3)
        climbing = 0
        for i in range(lanes):
            mass, cumulative, drawn = work.mass[i], work.cumulative[i], work.drawn[i]
            for k in range(4):
                drawn += 1.0 if work.uniform[i] > cumulative else 0.0
                mass *= work.ratio_base[i] + work.ratio_slope[i] * reciprocals[k]
                cumulative += mass
            work.mass[i], work.cumulative[i], work.drawn[i] = mass, cumulative, drawn
            climbing += work.uniform[i] > cumulative
        if climbing == 0:
            break


@inline
def _start_poisson(work: Any, i: int, mean: float, uniform: float) -> None:
    work.uniform[i], work.mass[i] = uniform, exp(-mean)
    work.ratio_base[i], work.ratio_slope[i] = 0.0, mean


@compiled
def draw_arrivals(tile: Any, work: Any, lanes: int) -> None:
    """Replace `hov` and `sov` by Poisson counts that have them as means."""
    for i in range(lanes):
        first, work.second_uniform[i] = uniform_pair(tile.key[i], ARRIVAL + tile.step[i])
        _start_poisson(work, i, work.hov[i], first)
    _invert(work, lanes)
    for i in range(lanes):
        work.hov[i] = work.drawn[i]
        _start_poisson(work, i, work.sov[i], work.second_uniform[i])
    _invert(work, lanes)
    for i in range(lanes):
        work.sov[i] = work.drawn[i]


@compiled
def draw_payers(tile: Any, work: Any, lanes: int) -> None:
    """Let each of the `sov` vehicles pay with probability `share`. A larger share never draws fewer."""
    for i in range(lanes):
        # Count the rarer choice: its P(0) cannot underflow, and the climb is shorter.
        rare = smaller(work.share[i], 1 - work.share[i])
        uniform = uniform_pair(tile.key[i], CHOICE + tile.step[i])[0]
        work.uniform[i] = uniform if work.share[i] <= 0.5 else 1 - uniform
        odds = rare / (1 - rare)
        work.ratio_base[i], work.ratio_slope[i] = -odds, (work.sov[i] + 1) * odds
        work.mass[i] = work.sov[i] * log(1 - rare)
    for i in range(lanes):
        work.mass[i] = exp(work.mass[i])
    _invert(work, lanes)
    for i in range(lanes):
        drawn, solo = work.drawn[i], work.sov[i]
        work.paying[i] = drawn if work.share[i] <= 0.5 else solo - drawn
