"""Agents by name or from run folders."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from agents.network import Tensors
from agents.run import Agent, Run
from agents.run_folder import find_runs, read_actor, read_run
from hot_env.errors import HotEnvError, suggest
from hot_env.interface import scenario_of
from hot_env.scenario import Scenario
from hot_env.scenario.files import origin_notes
from hot_env.tasks import BENCHMARK_TASKS

SHIPPED = Path(__file__).with_name("shipped")
SHIPPED_NAME = "ppo"


class Stored(NamedTuple):
    """An agent as it was read from its folder."""

    label: str
    run: Run
    actor: Tensors
    validation_loss: float

    def agent(self, env: Any) -> Agent:
        agent = Agent(self.run, self.actor, env, self.label)
        agent.notes = origin_notes("was trained", self.run.task, self.run.fingerprint, agent.scenario)
        return agent


def is_shipped(source: str | os.PathLike[str]) -> bool:
    return isinstance(source, str) and source.strip().lower() == SHIPPED_NAME


def read_agents(source: str | os.PathLike[str]) -> list[Stored]:
    """The shipped agents, the agent of a run folder, or those of all the runs below a folder."""
    if not is_shipped(source) and not Path(source).is_dir():
        raise HotEnvError(
            f"{source} is neither a run folder nor a shipped agent. {suggest(str(source), [SHIPPED_NAME])}"
        )
    found = []
    for folder in find_runs(SHIPPED if is_shipped(source) else Path(source)):
        run = read_run(folder)
        actor, scores = read_actor(folder, run)
        found.append(
            Stored(f"The agent {SHIPPED_NAME if is_shipped(source) else folder}", run, actor, scores["loss"])
        )
    return found


def suited(stored: list[Stored], scenario: Scenario, source: str | os.PathLike[str]) -> list[Stored]:
    """Those trained on the scenario, or else on its base task, or else all if they share one task."""
    for task in (scenario.name, scenario.base):
        if matching := [one for one in stored if one.run.task == task and one.run.base == scenario.base]:
            return matching
    tasks = sorted({one.run.task for one in stored})
    if is_shipped(source):
        raise HotEnvError(
            f"No agent ships for {scenario.base}, only for {', '.join(BENCHMARK_TASKS)}. "
            "Train one with `hot-env train`."
        )
    if len(tasks) > 1:
        raise HotEnvError(
            f"{source} holds agents for {', '.join(tasks)}, and none for {scenario.name}. Name one run."
        )
    return stored


def best(source: str | os.PathLike[str], scenario: Scenario) -> Stored:
    return min(suited(read_agents(source), scenario, source), key=lambda one: one.validation_loss)


def load(source: str | os.PathLike[str], env: Any) -> Agent:
    """A policy for a single or vector env that takes its raw observations and returns dollars.

    `source` is "ppo", the agent shipped for the scenario's base task, or a run folder. From a folder of
    several runs it takes the one that did best on validation episodes. Nothing is unpickled.
    """
    return best(source, scenario_of(env)).agent(env)
