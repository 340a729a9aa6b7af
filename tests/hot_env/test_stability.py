import math

import numpy as np
import pytest
from scipy import stats

import baselines
import hot_env
from hot_env.stability import ClosedLoop, Equilibrium, social_cost

LOGIT, UE = "HotLane-PaperLogit-v0", "HotLane-PaperUE-v0"
SMOOTH = [
    "logit",
    "exponential",
    "burr",
    "lognormal",
    "triangular",
    pytest.param(stats.gamma(2, scale=0.3), id="scipy"),
    pytest.param(lambda price, saving: 1 / (1 + (price / (0.2 + abs(saving) ** 0.8)) ** 2), id="custom"),
]


def trace_of(road, **gains):
    return hot_env.simulate(baselines.make("integral", road, **gains), road)


def disturbed(drivers, saving, period_s, periods, queue=0.0, offset=0.0, **gains):
    """The loop near its equilibrium, on GP lanes so wide that w stands still."""
    road = hot_env.load_scenario(
        LOGIT,
        drivers=drivers,
        hot_capacity=1e4,
        gp_capacity=1e4,
        demand={"hov": 1e4 - 4000, "sov": 14_000.1},
        initial_hot_queue=queue,
        initial_gp_queue=saving * 1e4,
        max_price=None,
    )
    equilibrium = Equilibrium(road)
    a, b = equilibrium.coefficients(0, saving)
    timed = road.replace(price_period_s=period_s, plant_step_s=period_s, duration_min=periods * period_s / 60)
    return trace_of(timed, a=a, b=max(b, 0) + offset, **gains)


@pytest.mark.parametrize("residual", [-15, 0, 12])
def test_a_and_b_are_the_papers_closed_forms(residual):
    odds, odds_slope = (40 + residual) / (20 - residual), 60 / (20 - residual) ** 2
    expected = {
        "logit": (0.5, math.log(odds), 0, odds_slope / odds),
        "exponential": (0.5 * math.log(60 / (20 - residual)), 0, 0.5 / (20 - residual), 0),
        "burr": (0.5 * odds**0.5, 0, 0.25 * odds_slope / odds**0.5, 0),
    }
    for model, values in expected.items():
        found = Equilibrium(LOGIT, drivers=model)
        assert (*found.coefficients(residual), *found.slopes(residual)) == pytest.approx(values, abs=1e-6)


def test_the_general_model_gives_its_own_a_and_b_back():
    drivers = {"model": "general", "a": lambda z: 0.6 + 0.01 * z, "b": lambda z: 1 + 0.02 * z}
    found = Equilibrium(LOGIT, drivers=drivers)
    assert (*found.coefficients(5), *found.slopes(5)) == pytest.approx((0.65, 1.1, 0.01, 0.02), abs=1e-5)


@pytest.mark.parametrize(("task", "seed"), [(LOGIT, 0), (UE, 0), ("HotLane-v0", 0)])
def test_the_price_settles_on_the_equilibrium_line(task, seed):
    road = hot_env.load_scenario(task, price_period_s=1, plant_step_s=1, duration_min=60)
    road = road.replace(initial_hot_queue=0, initial_gp_queue=0, max_price=None)
    trace = hot_env.simulate(baselines.make("integral", road), road, seed)
    slope, intercept = Equilibrium(road, seed).price_line()
    late = trace["time"] > 40
    assert np.polyfit(trace["time"][late], trace["price"][late], 1)[0] == pytest.approx(slope, rel=0.01)
    assert trace["price"][late] == pytest.approx(slope * trace["time"][late] + intercept, rel=0.02)


GAINS = {"k1": 4e-4, "k2": 4e-4, "k3": 8e-4, "k4": 8e-4}  # The paper's, for flows 250 times as large.


def wide_loop(drivers, **gains):
    wide = {"hot_capacity": 1e4, "gp_capacity": 1e4, "demand": {"hov": 6000, "sov": 14_000.1}}
    return ClosedLoop(Equilibrium(LOGIT, drivers=drivers, **wide), **gains)


@pytest.mark.parametrize("drivers", SMOOTH)
def test_without_a_queue_the_residual_capacity_decays_at_the_eigenvalue(drivers):
    residual = disturbed(drivers, 20, 0.05, 60, offset=0.01, **GAINS)["residual_capacity"]
    rate = (residual[-1] / residual[0]) ** (1 / 59) - 1
    assert rate * 60 / 0.05 == pytest.approx(wide_loop(drivers, **GAINS).eigenvalues(20).no_queue, rel=0.03)


@pytest.mark.parametrize("drivers", ["logit", "exponential"])
def test_with_a_queue_both_eigenvalues_show_in_its_decay(drivers):
    gains = {name: 4 * gain for name, gain in GAINS.items()}
    queue = disturbed(drivers, 40, 0.1, 400, queue=30, **gains)["hot_queue"][::10]
    recurrence = np.linalg.lstsq(np.column_stack([queue[1:-1], queue[:-2]]), queue[2:])[0]
    rates = (np.sort(np.roots([1, *-recurrence]))[::-1] ** (1 / 10) - 1) * 600
    assert rates == pytest.approx(wide_loop(drivers, **gains).eigenvalues(40).queue, rel=0.05)


@pytest.mark.parametrize("drivers", SMOOTH)
def test_a_disturbance_dies_just_under_the_largest_stable_period_and_lasts_just_over(drivers):
    gains = {name: 4 * gain for name, gain in GAINS.items()}
    limit = wide_loop(drivers, **gains).largest_stable_period_s(40)
    for factor, stable in [(0.9, True), (1.15, False)]:
        swing = np.abs(disturbed(drivers, 40, factor * limit, 100, offset=0.01, **gains)["residual_capacity"])
        assert swing[-4:].max() < swing[0] / 5 if stable else swing[-4:].max() > swing[0] * 5


def test_the_papers_eigenvalues_are_ours_without_k3_and_k4():
    no_queue, queue = ClosedLoop(Equilibrium(UE), k3=0, k4=0).eigenvalues(7)
    assert (no_queue, *queue) == pytest.approx((-0.1 / 0.025, -2, -2), abs=0.01)
    assert ClosedLoop(Equilibrium(UE), k1=0, k3=0).stable_time_savings(1) is None


def test_a_one_second_step_goes_unstable_after_250_minutes_under_logit_only():
    long = {"price_period_s": 1, "plant_step_s": 1, "duration_min": 300, "max_price": None}
    logit, ue = (hot_env.load_scenario(task, **long) for task in (LOGIT, UE))
    assert ClosedLoop(Equilibrium(logit)).stable_time_savings(1) == pytest.approx((0, 88), abs=0.01)
    assert ClosedLoop(Equilibrium(ue)).stable_time_savings(1)[1] == math.inf
    trace = trace_of(logit)
    assert 264 < trace["time"][600:][np.abs(trace["residual_capacity"][600:]) > 1][0] < 285
    assert np.abs(trace_of(ue)["residual_capacity"][600:]).max() < 0.1


@pytest.mark.parametrize("task", [LOGIT, UE])
def test_social_cost_is_the_integral_that_the_paper_defines(task):
    paying = np.array([5.0, 20.0])
    waiting = (30 - paying) / 30 * 20**2 / 2  # ∫ w dt
    if task == LOGIT:
        expected = 0.5 * 60 * waiting + 20 * paying * np.log((60 - paying) / paying)
    else:
        expected = 0.5 * (60 - paying) * waiting  # The mean of min(π, u/w) is 0.5·(1 − p).
    found = social_cost(Equilibrium(task, initial_gp_queue=0), paying / 20)
    assert found["social_cost"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("drivers", ["logit", "exponential", "burr", "lognormal", "uniform"])
def test_no_schedule_without_a_hot_queue_beats_filling_the_lane(drivers):
    schedules = np.random.default_rng(0).choice([0.2, 0.6, 0.9, 1.0], (40, 5))
    found = social_cost(Equilibrium(LOGIT, drivers=drivers), [[1.0] * 5, *schedules])
    assert found["hot_queue"].max() < 1e-4
    assert found["social_cost"].argmin() == 0


def test_under_logit_the_theorem_needs_a_long_enough_queue():
    found = social_cost(Equilibrium(LOGIT, duration_min=1, drivers={"alpha": 0.5}), [0.05, 1])
    assert found["social_cost"][0] < found["social_cost"][1]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"demand": "peaked"}, "needs it constant"),
        ({"demand.sov": 40}, "congested"),
        ({"demand.hov": 30}, "no room"),
        ({"drivers": "all-or-nothing"}, "no such equilibrium"),
        ({"drivers": lambda price, saving: 0.9}, "no such equilibrium"),
    ],
)
def test_a_road_with_no_equilibrium_says_why(overrides, words):
    with pytest.raises(hot_env.HotEnvError, match=words):
        Equilibrium(LOGIT, **overrides).coefficients()
