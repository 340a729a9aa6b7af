"""The physics: two point queues, stepped through one price period.

This is the only copy. It serves the single env, the vector env, tuning, the oracle and the benchmark.
Each function is one stage of a plant step, over the first `lanes` corridors of a tile.
"""

import math
from typing import Any

import numpy as np

from hot_env.plant import layout
from hot_env.plant.choice import choose
from hot_env.plant.draws import draw_arrivals, draw_payers
from hot_env.plant.jit import compiled, inline
from hot_env.plant.layout import WIDTH
from hot_env.plant.maths import exp, larger, smaller
from hot_env.plant.readout import corridor, read_sensors, write_report

TAU = 1.0  # Minutes. It turns time spent queueing into vehicles, the unit of the cost.


@compiled
def run_period(
    tiles: Any, works: Any, roads: Any, rates: Any, prices: Any, obs: Any, report: Any, ended: Any, part: int
) -> int:
    """Hold `prices` for one period and fill `obs`, `report` and `ended`.

    The tiles are shared among `len(works)` threads, and this call takes share number `part`. Returns how
    many of its corridors are at their horizon, or −1, with nothing changed, if any price is not finite.
    """
    bad = 0
    for i in range(len(prices)):
        bad += not abs(prices[i]) < math.inf
    if bad:
        return -1
    work, road, finished = works[part], roads[0], 0
    for index in range(part * len(tiles) // len(works), (part + 1) * len(tiles) // len(works)):
        tile, first = tiles[index], index * WIDTH
        lanes = min(WIDTH, len(prices) - first)
        for _ in range(open_period(tile, work, road, prices, first, lanes)):
            arrive(tile, work, road, rates, lanes)
            choose(tile, work, road, lanes)
            move(tile, work, road, lanes)
        finished += close_period(tile, work, road, obs, report, ended, first, lanes)
    return finished


@compiled
def open_period(tile: Any, work: Any, road: Any, prices: Any, first: int, lanes: int) -> int:
    """Post the prices and clear the sums. Returns how many plant steps there are to run."""
    ticks, cap = road.ticks_per_dollar, road.max_price
    earliest = road.plant_steps
    for i in range(lanes):
        work.price[i] = posted_price(prices[corridor(first, i)], cap, ticks)
        earliest = min(earliest, tile.step[i])
    for i in range(lanes):
        work.minutes[i] = work.queueing[i] = work.waste[i] = work.delay[i] = work.free_sum[i] = 0.0
        work.hov_sum[i] = work.sov_sum[i] = work.paying_sum[i] = work.served_sum[i] = work.saving_sum[i] = 0.0
    set_conditions(tile, work, road, lanes)
    return min(road.steps_per_period, road.plant_steps - earliest)


@inline
def posted_price(asked: float, cap: float, ticks_per_dollar: float) -> float:
    """Clip, then round half up. The slack lets a float32 that is meant as a half, such as 0.175, go up."""
    price = smaller(larger(asked, 0.0), cap)
    if ticks_per_dollar > 0:
        ticks = price * ticks_per_dollar
        return np.floor(ticks + smaller(ticks * 1.2e-7, 0.01) + 0.5) / ticks_per_dollar
    return price


@compiled
def posted_prices(asked: Any, cap: float, ticks_per_dollar: float) -> Any:
    return np.array([posted_price(price, cap, ticks_per_dollar) for price in asked])


@compiled
def set_conditions(tile: Any, work: Any, road: Any, lanes: int) -> None:
    """The capacities in force, and the time saving w = λ2/C2 − λ1/C1."""
    dt, horizon, drop_queue = road.dt, road.plant_steps, road.drop_queue
    hot, dropped, gp = road.hot_capacity, road.hot_capacity * (1 - road.drop_loss), road.gp_capacity
    for i in range(lanes):
        work.hot_capacity[i] = dropped if tile.hot_queue[i] > drop_queue else hot
        work.gp_capacity[i] = gp
        work.dt[i] = dt if tile.step[i] < horizon else 0.0  # Time stands still for a finished episode.
    if road.incident_loss[1] > 0:
        for i in range(lanes):
            now, reduced = tile.step[i] * dt + 1e-9, gp * (1 - tile.incident_loss[i])
            blocked = (tile.incident_start[i] <= now) & (now < tile.incident_end[i])
            work.gp_capacity[i] = reduced if blocked else gp
    for i in range(lanes):
        work.time_saving[i] = (
            tile.gp_queue[i] / work.gp_capacity[i] - tile.hot_queue[i] / work.hot_capacity[i]
        )


@compiled
def set_rates(tile: Any, work: Any, road: Any, rates: Any, lanes: int) -> None:
    """The demand rates q1 and q2 at the start of this plant step."""
    dt, floor = road.dt, road.floor
    if road.demand == layout.CONSTANT:
        for i in range(lanes):
            work.hov_rate[i], work.sov_rate[i] = tile.hov_level[i], tile.sov_level[i]
    elif road.demand == layout.PEAKED:
        for i in range(lanes):
            widths = (tile.step[i] * dt - tile.peak_min[i]) / tile.width_min[i]
            height = floor + (1 - floor) * exp(-0.5 * widths * widths)
            work.hov_rate[i], work.sov_rate[i] = tile.hov_level[i] * height, tile.sov_level[i] * height
    else:
        intervals_per_step = dt / road.interval_min
        for i in range(lanes):
            interval = min(int(tile.step[i] * intervals_per_step + 1e-9), rates.shape[1] - 1)
            work.hov_rate[i], work.sov_rate[i] = (
                rates[tile.day[i], interval, 0],
                rates[tile.day[i], interval, 1],
            )


@compiled
def arrive(tile: Any, work: Any, road: Any, rates: Any, lanes: int) -> None:
    """The vehicles `hov` and `sov` that arrive in this plant step."""
    set_rates(tile, work, road, rates, lanes)
    if road.arrivals == layout.POISSON_RATE:
        for i in range(lanes):
            work.hov[i], work.sov[i] = work.hov_rate[i], work.sov_rate[i]
        draw_arrivals(tile, work, lanes)
        for i in range(lanes):
            work.hov_rate[i], work.sov_rate[i] = work.hov[i], work.sov[i]
    for i in range(lanes):
        work.hov[i], work.sov[i] = work.hov_rate[i] * work.dt[i], work.sov_rate[i] * work.dt[i]
    if road.arrivals == layout.VEHICLES:
        draw_arrivals(tile, work, lanes)


@compiled
def move(tile: Any, work: Any, road: Any, lanes: int) -> None:
    """Send the payers to the HOT lane, add up the step's cost, and update the queues λ1 and λ2."""
    if road.arrivals == layout.VEHICLES:
        draw_payers(tile, work, lanes)
    else:
        for i in range(lanes):
            work.paying[i] = work.share[i] * work.sov[i]
    nominal = road.hot_capacity
    for i in range(lanes):
        dt, hot_queue, gp_queue, paying = work.dt[i], tile.hot_queue[i], tile.gp_queue[i], work.paying[i]
        waiting = hot_queue + work.hov[i] + paying
        served = smaller(waiting, work.hot_capacity[i] * dt)
        tile.hot_queue[i] = waiting - served
        tile.gp_queue[i] = larger(gp_queue + (work.sov[i] - paying) - work.gp_capacity[i] * dt, 0.0)
        tile.step[i] += dt > 0

        work.queueing[i] += hot_queue * dt / TAU
        work.waste[i] += smaller(nominal * dt - served, gp_queue * dt / TAU)
        work.delay[i] += (hot_queue + gp_queue) * dt
        work.free_sum[i] += dt if hot_queue < 1 else 0.0
        work.saving_sum[i] += work.time_saving[i] * dt
        work.hov_sum[i] += work.hov[i]
        work.sov_sum[i] += work.sov[i]
        work.paying_sum[i] += paying
        work.served_sum[i] += served
        work.minutes[i] += dt
    set_conditions(tile, work, road, lanes)


@compiled
def close_period(
    tile: Any, work: Any, road: Any, obs: Any, report: Any, ended: Any, first: int, lanes: int
) -> int:
    """Write the outputs from corridor `first` on. Returns how many corridors are at their horizon."""
    write_report(tile, work, road, report, first, lanes)
    read_sensors(tile, work, road, obs, first, lanes)
    finished, horizon = 0, road.plant_steps
    for i in range(lanes):
        ended[corridor(first, i)] = tile.step[i] >= horizon
        finished += tile.step[i] >= horizon
    return finished
