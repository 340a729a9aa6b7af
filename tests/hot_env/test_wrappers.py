import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import hot_env
from hot_env.tasks import BENCHMARK_TASKS
from hot_env.wrappers import History, RelativePrice, as_policy, learnable


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapped_env_passes_check_env_and_survives_json():
    env = learnable(gym.make("HotLane-Peak-v0"), history=2)
    check_env(env, skip_render_check=True)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).observation_space == env.observation_space


def test_an_action_of_zero_keeps_the_price_in_step_with_the_time_saving():
    env = RelativePrice(gym.make("HotLane-v0"), time_offset=0.5, price_offset=0.1, first_price=1, follow=1)
    obs, _ = env.reset(seed=0)
    rate = 1.1 / (obs[2] + 0.5)
    for _ in range(20):
        saving = max(obs[2], 0)
        obs, *_, info = env.step([0.0])
        assert info["price"] + 0.1 == pytest.approx(rate * (saving + 0.5), rel=1e-5)
    assert env.step([0.5])[4]["price"] > info["price"] > env.step([-1.0])[4]["price"]


@pytest.mark.parametrize("task", BENCHMARK_TASKS)
def test_features_stay_in_their_space_at_both_price_limits(task):
    envs = learnable(gym.make_vec(task, 8, observation="detectors"))
    envs.reset(seed=0)
    for _ in range(60):
        obs, reward, *_, info = envs.step(np.repeat([[-1.0], [50.0]], 4, axis=0))
        assert obs in envs.observation_space
        assert np.isfinite(reward).all()
    assert info["price"].tolist() == [0] * 4 + [envs.unwrapped.scenario.max_price] * 4


@pytest.mark.parametrize("observation", ["paper", "detectors"])
def test_as_policy_acts_as_the_model_did_under_the_wrappers(observation):
    plain = gym.make("HotLane-Incident-v0", observation=observation)
    env = learnable(gym.make("HotLane-Incident-v0", observation=observation), history=3)
    weights = np.random.default_rng(0).normal(0, 0.02, env.observation_space.shape)

    def model(features):
        return np.tanh(features @ weights - features[..., 1])[..., None]

    obs, prices = env.reset(seed=2)[0], []
    for _ in range(60):
        obs, *_, info = env.step(model(obs))
        prices.append(info["price"])
    trace = hot_env.simulate(as_policy(model, plain, history=3), "HotLane-Incident-v0", seed=2)
    assert trace["price"].tolist() == prices
    assert len(set(prices)) > 5


def test_as_policy_takes_the_settings_of_a_wrapped_env():
    env = learnable(gym.make_vec("HotLane-Peak-v0", 2), first_price=3.0)
    assert as_policy(lambda features: np.zeros(len(features)), env).predict([0, 0, 0])[0] == pytest.approx(3)


def test_an_autoreset_wrapper_may_sit_inside():
    env = learnable(gym.wrappers.Autoreset(gym.make("HotLane-v0", duration_min=0.5)))
    first, _ = env.reset(seed=0)
    assert ([env.step([0.3])[0] for _ in range(4)][-1] == first).all()


def test_misuse_is_refused():
    with pytest.raises(hot_env.HotEnvError, match="takes dollars"):
        learnable(gym.wrappers.RescaleAction(gym.make("HotLane-v0"), -1, 1))
    with pytest.raises(hot_env.HotEnvError, match="own observations"):
        RelativePrice(History(gym.make("HotLane-v0")))
    with pytest.raises(hot_env.HotEnvError, match="Did you mean 'history'"):
        learnable(gym.make("HotLane-v0"), histroy=3)
    env = learnable(gym.make("HotLane-v0"))
    env.reset(seed=0)
    with pytest.raises(hot_env.HotEnvError, match="finite"):
        env.step([np.inf])
