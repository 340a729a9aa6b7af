"""A scenario in a few lines, so that its author can see how it was understood."""

from hot_env.scenario.fields import span
from hot_env.scenario.model import Scenario

_WIDEST_ROAD = 500  # veh/min: some sixteen lanes.


def describe(scenario: Scenario) -> list[str]:
    lines = [
        f"{scenario.name}: based on {scenario.base}; capacities {scenario.hot_capacity:g} (HOT) and "
        f"{scenario.gp_capacity:g} (GP) veh/min; {scenario.duration_min:g} min, "
        f"priced every {scenario.price_period_s:g} s."
    ]
    if max(scenario.hot_capacity, scenario.gp_capacity) > _WIDEST_ROAD:
        lines.append("Check the capacities: they are in vehicles a minute, and one lane carries about 30.")
    if scenario.incident and span(scenario.incident.start_min).low >= scenario.duration_min:
        lines.append("The incident never happens: incident.start_min is after the episode's end.")
    if scenario.days:
        lines.append(f"{len(scenario.days)} usable days, {scenario.days[0]} to {scenario.days[-1]}.")
    return [*lines, *scenario.notes]
