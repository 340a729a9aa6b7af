import numpy as np
import pytest

import baselines
import hot_env
from hot_env.estimation import Log, empirical_distribution, fit, pointwise_value_of_time


def paper_log(task, **overrides):
    road = hot_env.load_scenario(task, duration_min=5, **overrides)
    return Log.from_columns(hot_env.simulate(baselines.make("integral", road), road))


def test_the_pointwise_estimate_is_exact_only_with_the_right_alpha():
    log = paper_log("HotLane-PaperLogit-v0", drivers={"alpha": 2, "value_of_time": 0.8})
    saved = log.time_saving > 0
    assert pointwise_value_of_time(log, alpha=2)[saved] == pytest.approx(0.8, rel=1e-6)
    assert np.nanmedian(np.abs(pointwise_value_of_time(log) - 0.8)) > 0.1
    assert fit(log, "logit").parameters == pytest.approx({"value_of_time": 0.8, "alpha": 2}, rel=1e-5)


def test_each_estimator_takes_the_rows_that_it_can():
    log = Log.from_columns(
        {
            "price": [1, 1, 1, 9, 0.1, 0, 1, np.nan],
            "time_saving": [2, 0, -1, 2, 2, 2, 2, 2],
            "sov_flow": [10, 10, 10, 10, 10, 10, 0, 10],
            "paying_flow": [5, 2, 1, 0, 10, 8, 0, 5],
        }
    )
    assert np.isfinite(pointwise_value_of_time(log)).tolist() == [True, False, False, False, False, True]
    assert empirical_distribution(log, 0)["cdf"].tolist() == [0, 0.5, 1]
    assert (fit(log, "logit").rows, fit(log, "burr").rows) == (6, 3)
    assert any("saved no time" in warning for warning in fit(log, "burr").warnings)
    once = ("incomplete", "no_solo_drivers", "no_price", "nobody_paid", "everybody_paid")
    assert log.counts() == {"total": 8, "no_time_saving": 2} | dict.fromkeys(once, 1)
    assert log.saving_at_least(1).counts()["small_time_saving"] == 2


def test_the_papers_run_traces_the_true_distribution():
    found = empirical_distribution(paper_log("HotLane-PaperUE-v0"), least_vehicles=0)
    tail = np.exp(-2 * found["value_of_time"])
    assert len(tail) > 10
    assert found["cdf"] == pytest.approx(1 - tail, abs=1e-3)
    assert found["pdf"] == pytest.approx(2 * tail, abs=0.06)


@pytest.mark.parametrize("least_vehicles", [None, 0])
def test_noisy_counts_still_give_a_distribution(least_vehicles, drawn_log):
    found = empirical_distribution(drawn_log("exponential", mood=0.5), least_vehicles)
    assert (np.diff(found["value_of_time"]) > 0).all()
    assert (np.diff(found["cdf"]) >= 0).all()
    assert (found["pdf"] >= 0).all()
    assert found["cdf"] == pytest.approx(1 - np.exp(-2 * found["value_of_time"]), abs=0.2)
