"""Which driver model a log favours."""

from hot_env.estimation.families import FAMILIES
from hot_env.estimation.likelihood import Likelihood
from hot_env.estimation.log import Log

RIVAL = 6.0  # A model this close to the best in AIC is at least a twentieth as likely.


def compare(log: Log) -> dict[str, float]:
    """How far each model's AIC is above the lowest, best first. Under about 6, the log cannot choose.

    All are fitted to the same rows, those with w > 0 and u > 0. Where even the best leaves more scatter
    than chance explains, the log-likelihoods are divided by its dispersion (quasi-AIC).
    """
    trades = log.needed_trades("comparing models")
    fits = {model: Likelihood(family, trades) for model, family in FAMILIES.items()}
    scale = max(min(one.dispersion for one in fits.values()), 1)
    scores = {model: 2 * (one.parameters - one.highest / scale) for model, one in fits.items()}
    return {model: scores[model] - min(scores.values()) for model in sorted(scores, key=scores.__getitem__)}
