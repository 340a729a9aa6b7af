"""Each env has a SUMO process of its own, and none is ever left behind."""

import copy
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import hot_env

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]

SHORT = {"engine": "sumo", "zones": [{"miles": 0.4}], "price_period_s": 60, "demand.floor": 1.0}


def workers(folder):
    """The living processes that were given a place in this folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [int(path.parent.name)] * (f"{folder}/hot-env-sumo-".encode() in path.read_bytes())
        except OSError:
            continue
    return found


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, which a test must leave empty and unused."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("SUMO_HOME", "/no/such/sumo")
    yield tmp_path
    for _ in range(100):
        if not workers(tmp_path):
            break
        time.sleep(0.1)
    assert not workers(tmp_path)
    assert not list(tmp_path.iterdir())


def episode(env, seed, steps=3):
    env.reset(seed=seed)
    return [env.step([1.0])[0].tolist() for _ in range(steps)]


def test_two_envs_run_at_once_and_a_seed_repeats(scratch):
    with gym.make("HotLane-Zone-v0", **SHORT) as one, gym.make("HotLane-Zone-v0", **SHORT) as other:
        alone = episode(one, 1), episode(one, 2)
        one.reset(seed=1), other.reset(seed=2)
        assert len(workers(scratch)) == 2
        together = [[env.step([1.0])[0].tolist() for env in (one, other)] for _ in range(3)]
    assert not workers(scratch)
    assert alone[0] != alone[1]
    assert together == [list(pair) for pair in zip(*alone, strict=True)]

    envs = gym.make_vec("HotLane-Zone-v0", 2, threads=2, **SHORT)
    envs.reset(seed=1)
    assert [envs.step(np.ones((2, 1)))[0].tolist() for _ in range(3)] == together
    envs.close()


def test_an_env_that_is_dropped_takes_its_process_with_it(scratch):
    env = gym.make("HotLane-Zone-v0", **SHORT)
    env.reset(seed=0)
    del env
    assert not workers(scratch)


def test_a_crash_is_an_error_and_a_reset_mends_it(scratch):
    with gym.make("HotLane-Zone-v0", **SHORT) as env:
        before = episode(env, 0)
        os.kill(*workers(scratch), signal.SIGKILL)
        with pytest.raises(hot_env.HotEnvError, match=r"SUMO stopped \(signal 9\).*Reset"):
            env.step([1.0])
        with pytest.raises(hot_env.HotEnvError, match="no SUMO simulation"):
            env.step([1.0])
        assert episode(env, 0) == before
        os.kill(*workers(scratch), signal.SIGKILL)
        assert episode(env, 0) == before


def test_no_copy_can_take_over_a_simulation(scratch):
    with gym.make("HotLane-Zone-v0", **SHORT) as env:
        expected = episode(env, 0)
        episode(env, 0, 2)
        with pytest.raises(hot_env.HotEnvError, match='"sumo" cannot fork'):
            env.unwrapped.fork(seed=1)
        with pytest.raises(hot_env.HotEnvError, match="cannot be copied"):
            copy.deepcopy(env)
        if not (child := os.fork()):
            status = 1
            try:
                with pytest.raises(hot_env.HotEnvError, match="another process"):
                    env.step([1.0])
                status = int(episode(env, 0) != expected)
                env.close()
            finally:
                os._exit(status)
        assert os.waitpid(child, 0)[1] == 0
        assert env.step([1.0])[0].tolist() == expected[2]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_program_that_is_stopped_leaves_nothing(scratch, how):
    program = f"""
import gymnasium, hot_env, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs ignore it.
env = gymnasium.make("HotLane-Zone-v0", **{SHORT | {"duration_min": 3000}})
env.reset(seed=0)
while True:
    print(env.step([1.0])[1], flush=True)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], **pipes, start_new_session=True) as owner:
        assert owner.stdout.readline()
        assert workers(scratch)
        os.killpg(owner.pid, how)
        assert owner.wait(30) == -how
