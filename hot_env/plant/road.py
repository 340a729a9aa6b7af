"""A scenario as the numbers that the kernel reads."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hot_env.plant import layout
from hot_env.scenario import Scenario, drivers
from hot_env.scenario.demand import Counts, Peaked
from hot_env.scenario.fields import span

_LARGEST_PRICE = float(np.finfo(np.float32).max)


def price_limits(scenario: Scenario) -> tuple[float, float]:
    """The highest price that can be posted, and the ticks in a dollar (0 where prices are not rounded)."""
    cap = min(scenario.max_price, _LARGEST_PRICE)
    if not scenario.price_tick:
        return cap, 0.0
    ticks = 1 / max(scenario.price_tick, 1e-12)
    return min(math.floor(cap * ticks + 1e-9) / ticks, cap), ticks


def describe(scenario: Scenario) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """One `layout.ROAD` record, and the rates of counts demand by day, interval and kind of vehicle."""
    demand, people = scenario.demand, scenario.drivers
    roads = layout.allocate(1, layout.ROAD)
    road = roads[0]
    same = "steps_per_period plant_steps hot_capacity gp_capacity initial_hot_queue initial_gp_queue"
    for name in (*same.split(), "sensor_noise"):
        road[name] = getattr(scenario, name)
    road["dt"] = scenario.plant_step_s / 60
    road["max_price"], road["ticks_per_dollar"] = price_limits(scenario)
    road["demand"] = layout.DEMANDS.index(demand.kind)
    road["arrivals"] = layout.ARRIVALS.index(scenario.arrivals)
    road["objective"] = layout.OBJECTIVES.index(scenario.objective)
    road["drivers"] = layout.MODELS.index(people.model) if people.model in layout.MODELS else layout.IN_PYTHON
    if scenario.capacity_drop:
        road["drop_queue"], road["drop_loss"] = scenario.capacity_drop.queue, scenario.capacity_drop.loss

    varied = {f"incident_{name}": value for name, value in scenario.incident or ()}
    if isinstance(people, drivers.Bounded):
        for name, value in people:
            if name != "model":
                road["skew" if name == "gamma" else name] = value
    elif isinstance(people, drivers.Discrete):
        road["choices"] = count = len(people.values)
        road["class_values"][:count], road["class_shares"][:count] = people.values, people.shares
    else:
        varied |= dict(people)
    if isinstance(people, drivers.Drawn):
        road["choices"] = count = len(people.models)
        road["models"][:count] = [layout.MODELS.index(model) for model in people.models]

    rates = np.zeros((1, 1, 2))
    if isinstance(demand, Counts):
        road["interval_min"] = demand.table.interval_min
        rates = np.stack([demand.table.hov, demand.table.sov], axis=-1, dtype=np.float64)
    else:
        varied |= dict(demand)
        road["floor"] = demand.floor if isinstance(demand, Peaked) else 1.0
    for name in layout.RANGES.split():
        if name in varied:
            limits = span(varied[name])
            road[name] = limits.low, limits.high, limits.log
    return roads, rates
