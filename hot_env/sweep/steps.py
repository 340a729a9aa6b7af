"""A scenario with one field changed, and its plant step shortened if that is needed."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from hot_env.scenario import Scenario, ScenarioLike, load_scenario


def with_value(source: ScenarioLike, changes: Mapping[str, Any], field: str, value: Any) -> Scenario:
    """Loaded anew from `source`, so that its count files are still sought beside it."""
    base, changes = load_scenario(source, **changes), {**changes, field: value}
    spans = {"price_period_s": base.price_period_s, "duration_min": base.duration_min}
    if field in spans and type(value) in (int, float) and 1e-6 <= value <= 1e6:
        period_s, duration_min = (spans | {field: value}).values()
        changes["plant_step_s"] = fitting_step(base.plant_step_s, period_s, 60 * duration_min)
    return load_scenario(source, **changes)


def fitting_step(longest: float, period: float, duration: float) -> float:
    """The longest step, up to `longest`, that goes a whole number of times into both spans."""
    step, first, second = (Fraction(span).limit_denominator(10**6) for span in (longest, period, duration))
    common = first / (first / second).numerator
    return float(common / math.ceil(common / step))
