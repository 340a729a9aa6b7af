"""Reading and copying the hidden state, for the oracle, for analysis and for a critic in training."""

from typing import Any

import numpy as np

from hot_env.plant.choice import choose
from hot_env.plant.jit import compiled
from hot_env.plant.kernel import set_conditions, set_rates
from hot_env.plant.layout import TILE, WIDTH

_WORDS = TILE.itemsize // 8


@compiled
def read_conditions(tiles: Any, works: Any, roads: Any, rates: Any, found: Any) -> None:
    work, road = works[0], roads[0]
    for index in range(len(tiles)):
        first = index * WIDTH
        lanes = min(WIDTH, found.shape[1] - first)
        set_conditions(tiles[index], work, road, lanes)
        set_rates(tiles[index], work, road, rates, lanes)
        for i in range(lanes):
            found[0, first + i], found[1, first + i] = work.hot_capacity[i], work.gp_capacity[i]
            found[2, first + i] = work.time_saving[i]
            found[3, first + i], found[4, first + i] = work.hov_rate[i], work.sov_rate[i]


@compiled
def paying_shares(tiles: Any, works: Any, roads: Any, price: Any, saving: Any) -> Any:
    work, shares = works[0], np.empty(len(price))
    for index in range(len(tiles)):
        first = index * WIDTH
        lanes = min(WIDTH, len(price) - first)
        for i in range(lanes):
            work.price[i], work.time_saving[i] = price[first + i], saving[first + i]
        choose(tiles[index], work, roads[0], lanes)
        for i in range(lanes):
            shares[first + i] = work.share[i]
    return shares


@compiled
def copy_corridors(target: Any, source: Any, which: Any) -> None:
    """Both are tiles seen as 8-byte words, so that every field is copied whatever its type."""
    for i in range(len(which)):
        to, start = i // WIDTH * _WORDS + i % WIDTH, which[i] // WIDTH * _WORDS + which[i] % WIDTH
        for field in range(0, _WORDS, WIDTH):
            target[to + field] = source[start + field]
