"""Scenarios: the road, its demand and its drivers, as checked and immutable data."""

from hot_env.scenario.files import ScenarioLike, load_scenario
from hot_env.scenario.model import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario"]
