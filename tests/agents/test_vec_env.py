import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import agents
import baselines
import hot_env
from hot_env.tasks import TASKS
from hot_env.wrappers import learnable

TASK, SHORT = "hot_env:HotLane-Incident-v0", {"duration_min": 14}


def play(envs):
    envs.seed(3)
    actions = np.random.default_rng(0).uniform(0, 1, (12, envs.num_envs, 1)).astype(np.float32)
    return [envs.reset(), *((*step[:3], list(step[3])) for step in map(envs.step, actions)), envs.reset()]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("wrap", [lambda env: env, learnable])
def test_the_adapter_matches_dummy_vec_env(mode, wrap):
    ours = play(agents.SB3VecEnv(wrap(gym.make_vec(TASK, 4, autoreset_mode=mode, **SHORT))))
    assert data_equivalence(ours, play(DummyVecEnv([lambda: wrap(gym.make(TASK, **SHORT))] * 4)))
    assert ours[5][3][0]["TimeLimit.truncated"] is True


def test_lean_infos_keep_what_bootstrapping_needs():
    steps = play(agents.SB3VecEnv(gym.make_vec(TASK, 2, **SHORT), full_info=False))
    assert set(steps[5][3][0]) == {"TimeLimit.truncated", "terminal_observation"}


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_runs_in_subproc_vec_env(start_method):
    workers = SubprocVecEnv([partial(gym.make, TASK, **SHORT)] * 2, start_method)
    try:
        theirs, ours = play(workers), play(agents.SB3VecEnv(gym.make_vec(TASK, 2, **SHORT)))
        assert baselines.make("integral", workers).scenario.duration_min == 14
    finally:
        workers.close()
    assert all((one[0] == other[0]).all() for one, other in zip(ours, theirs, strict=True))


@pytest.mark.parametrize("task", TASKS)
def test_check_env_warns_only_about_dollars(task):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(gym.make(task))
    assert [str(one.message) for one in caught if "symmetric and normalized" not in str(one.message)] == []


@pytest.mark.parametrize("name", ["integral", "oracle", "ppo"])
def test_evaluate_policy_agrees_with_evaluate(name):
    envs = VecMonitor(agents.SB3VecEnv(gym.make_vec("HotLane-v0", 4)))
    policy = (agents.load if name == "ppo" else baselines.make)(name, envs)
    envs.seed(0)
    mean, _ = evaluate_policy(policy, envs, n_eval_episodes=4)
    assert mean == pytest.approx(-hot_env.evaluate(policy, "HotLane-v0", 4).mean(), rel=1e-5)
