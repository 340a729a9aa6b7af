"""The records that the kernel works on.

Corridors are stored in tiles of `WIDTH`, with each field a short array of its own. A loop over one tile
then reads at fixed offsets, which lets the compiler use SIMD, and its scratch values stay in the L1 cache.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hot_env.scenario.drivers import MAX_CLASSES

WIDTH = 64

MODELS = (
    "logit",
    "exponential",
    "burr",
    "lognormal",
    "all-or-nothing",
    "uniform",
    "triangular",
    "johnson-sb",
    "discrete",
    "drawn",
)
LOGIT, EXPONENTIAL, BURR, LOGNORMAL, ALL_OR_NOTHING, UNIFORM, TRIANGULAR, JOHNSON_SB, DISCRETE, DRAWN = range(
    10
)
IN_PYTHON = -1  # The model of drivers whose share is worked out by Python code.
DEMANDS = ("constant", "peaked", "counts")
CONSTANT, PEAKED, COUNTS = range(3)
ARRIVALS = ("fluid", "poisson-rate", "vehicles")
FLUID, POISSON_RATE, VEHICLES = range(3)
OBJECTIVES = ("cost", "delay", "revenue")
COST, DELAY, REVENUE = range(3)

# The rows of a period's report. An env's `info` holds those from `price` to `gp_queue`.
REPORT = (
    "reward",
    "price",
    "queueing",
    "waste",
    "delay",
    "revenue",
    "hov_flow",
    "sov_flow",
    "paying_flow",
    "hot_queue",
    "gp_queue",
    "hot_flow",
    "free_flow",
    "time_saving",
    "minutes",
)
INFO = REPORT[1:11]
OBSERVATIONS = {"paper": 3, "detectors": 8}  # How many values each has.
SENSOR_LIMIT = 1e9  # Readings saturate here, which keeps them inside a finite space.


def _record(shape: tuple[int, ...], whole: str, real: str, *others: tuple[Any, ...]) -> np.dtype[Any]:
    fields = [(name, "i8", shape) for name in whole.split()] + [(name, "f8", shape) for name in real.split()]
    return np.dtype([*fields, *others], align=True)


# What lasts from one period to the next. `step` counts plant steps, and `steepness` is α, γ or 1/σ.
TILE = _record(
    (WIDTH,),
    "step model key day seed episode",
    """hot_queue gp_queue value_of_time steepness hov_level sov_level peak_min width_min
    incident_start incident_end incident_loss""",
)

# Scratch values of the tile being stepped: those of one plant step, then the sums over a period.
WORK = _record(
    (WIDTH,),
    "",
    """price dt hot_capacity gp_capacity time_saving hov_rate sov_rate hov sov share paying
    uniform second_uniform mass cumulative ratio_base ratio_slope drawn
    minutes queueing waste delay hov_sum sov_sum paying_sum served_sum saving_sum free_sum
    revenue reward""",
    ("readings", "f8", (OBSERVATIONS["detectors"], WIDTH)),
)

# The scenario, in minutes. A range is (low, high, whether log-uniform).
RANGES = (
    "value_of_time alpha gamma sigma hov sov load peak_min width_min "
    "incident_start_min incident_duration_min incident_loss"
)
ROAD = _record(
    (),
    "steps_per_period plant_steps demand arrivals objective drivers choices",
    """dt hot_capacity gp_capacity initial_hot_queue initial_gp_queue max_price ticks_per_dollar
    floor interval_min drop_queue drop_loss sensor_noise low mode high skew delta""",
    *[(name, "f8", (3,)) for name in RANGES.split()],
    ("models", "i8", (MAX_CLASSES,)),
    ("class_values", "f8", (MAX_CLASSES,)),
    ("class_shares", "f8", (MAX_CLASSES,)),
)


def allocate(count: int, record: np.dtype[Any]) -> NDArray[Any]:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(count * record.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + count * record.itemsize].view(record)
