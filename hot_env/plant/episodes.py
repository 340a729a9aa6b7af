"""The start of an episode: drawing its drivers, demand and incident."""

import math
from typing import Any

from hot_env.plant import layout
from hot_env.plant.draws import EPISODE, hashed, uniform_pair
from hot_env.plant.jit import compiled, inline
from hot_env.plant.kernel import set_conditions
from hot_env.plant.layout import WIDTH
from hot_env.plant.readout import read_sensors


@inline
def _drawn(limits: Any, key: int, counter: int) -> float:
    low, high, logarithmic = limits[0], limits[1], limits[2]
    along = uniform_pair(key, EPISODE + counter)[0]
    return low * math.pow(high / low, along) if logarithmic else low + (high - low) * along


@compiled
def _start(tile: Any, road: Any, days: int, i: int) -> None:
    """Begin corridor i's next episode. Each value has its own counter, so no field disturbs another."""
    seed, episode = tile.seed[i], tile.episode[i]
    key = tile.key[i] = hashed(hashed(seed, 0), episode)
    tile.episode[i] += 1
    tile.step[i] = 0
    tile.hot_queue[i], tile.gp_queue[i] = road.initial_hot_queue, road.initial_gp_queue

    model = road.drivers
    if model == layout.DRAWN:
        model = road.models[int(uniform_pair(key, EPISODE)[0] * road.choices)]
    tile.model[i] = model
    tile.value_of_time[i] = _drawn(road.value_of_time, key, 1)
    shapes = road.alpha if model == layout.LOGIT else (road.gamma if model == layout.BURR else road.sigma)
    shape = _drawn(shapes, key, 2)
    tile.steepness[i] = 1 / shape if model == layout.LOGNORMAL else shape

    tile.hov_level[i] = _drawn(road.hov, key, 3)
    tile.sov_level[i] = _drawn(road.sov, key, 4)
    if road.demand == layout.PEAKED:
        total = _drawn(road.load, key, 4) * (road.hot_capacity + road.gp_capacity)
        tile.sov_level[i] = max(total - tile.hov_level[i], 0.0)
        tile.peak_min[i] = _drawn(road.peak_min, key, 5)
        tile.width_min[i] = _drawn(road.width_min, key, 6)
    tile.day[i] = (seed % days + episode) % days  # Consecutive seeds cover the days evenly.

    tile.incident_start[i] = _drawn(road.incident_start_min, key, 7)
    tile.incident_end[i] = tile.incident_start[i] + _drawn(road.incident_duration_min, key, 8)
    tile.incident_loss[i] = _drawn(road.incident_loss, key, 9)


@compiled
def start_episodes(tiles: Any, works: Any, roads: Any, days: int, chosen: Any, obs: Any) -> None:
    """Reset the `chosen` corridors. Their rows of `obs` get the first observation; the rest mean nothing."""
    work, road = works[0], roads[0]
    for index in range(len(tiles)):
        tile, first = tiles[index], index * WIDTH
        lanes = min(WIDTH, len(chosen) - first)
        for i in range(lanes):
            if chosen[first + i]:
                _start(tile, road, days, i)
            work.minutes[i] = work.price[i] = 0.0
            work.hov_sum[i] = work.sov_sum[i] = work.paying_sum[i] = work.saving_sum[i] = 0.0
        set_conditions(tile, work, road, lanes)
        read_sensors(tile, work, road, obs, first, lanes)
