"""Values of time from a log of prices and lane choices: the paper's estimators, and likelihood fits."""

from hot_env.estimation.comparison import compare
from hot_env.estimation.direct import empirical_distribution, pointwise_value_of_time
from hot_env.estimation.fitting import Fit, fit
from hot_env.estimation.log import Log
from hot_env.estimation.log_file import read_log

__all__ = ["Fit", "Log", "compare", "empirical_distribution", "fit", "pointwise_value_of_time", "read_log"]
