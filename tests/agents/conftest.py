import pytest

import agents

TINY = {"steps": 2048, "checkpoint_steps": 1024, "envs": 64, "batch_size": 256, "validation_episodes": 8}


@pytest.fixture(scope="session")
def tiny():
    return TINY


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    return agents.train("HotLane-v0", tmp_path_factory.mktemp("run"), **TINY)
