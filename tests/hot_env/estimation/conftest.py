import numpy as np
import pytest
from scipy import stats

from hot_env.estimation import Log

# G(u, w) from the textbook forms, so that the fits are not held against their own formulas.
SHARES = {
    "logit": lambda u, w: 1 / (1 + np.exp(1.5 * (u - 0.5 * w))),
    "exponential": lambda u, w: stats.expon.sf(u / w, scale=0.5),
    "burr": lambda u, w: stats.fisk.sf(u / w, 2.0, scale=0.5),
    "lognormal": lambda u, w: stats.lognorm.sf(u / w, 0.75, scale=0.5),
}


@pytest.fixture(scope="session")
def truths():
    shapes = {
        "logit": {"alpha": 1.5},
        "exponential": {},
        "burr": {"gamma": 2.0},
        "lognormal": {"sigma": 0.75},
    }
    return {model: {"value_of_time": 0.5} | shape for model, shape in shapes.items()}


@pytest.fixture(scope="session")
def drawn_log():
    """Independent rows of 100,000 solo drivers in all, at one u/w, `rate`, or at varied prices."""

    def draw(model, seed=0, rows=200, rate=None, mood=0.0):
        rng = np.random.default_rng(seed)
        saving = rng.uniform(1, 8, rows)
        price = saving * (rate or np.exp(rng.uniform(np.log(0.1), np.log(2), rows)))
        sov = rng.poisson(100_000 / rows, rows)
        share = SHARES[model](price * np.exp(mood * rng.normal(size=rows)), saving)
        flows = {"sov_flow": sov, "paying_flow": rng.binomial(sov, share)}
        return Log.from_columns({"price": price, "time_saving": saving} | flows)

    return draw
