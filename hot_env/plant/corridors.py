"""A batch of corridors: the arrays that the kernel steps, and the calls into it."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hot_env.errors import HotEnvError
from hot_env.limits import MAX_DELAYED_READINGS, MAX_ENVS
from hot_env.plant import episodes, hidden, kernel, layout
from hot_env.plant.layout import WIDTH
from hot_env.plant.python_drivers import share_function
from hot_env.plant.road import describe
from hot_env.scenario import Scenario

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]
_CHOICE_INPUTS = ("price", "time_saving", "hov_rate", "sov_rate")


@cache
def _thread_pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool for each process id, since a forked child inherits a pool but none of its threads."""
    return ThreadPoolExecutor(threads)


class Corridors:
    """`count` independent corridors of one scenario, with all their hidden state."""

    def __init__(self, scenario: Scenario, count: int, threads: int = 1) -> None:
        if not isinstance(count, int | np.integer) or not 1 <= count <= MAX_ENVS:
            raise HotEnvError(f"num_envs is {count!r}. It must be a whole number from 1 to {MAX_ENVS:,}.")
        if not isinstance(threads, int) or not 1 <= threads <= 1024:
            raise HotEnvError(f"threads is {threads!r}. It must be a whole number from 1 to 1,024.")
        if scenario.sensor_delay * count > MAX_DELAYED_READINGS:
            raise HotEnvError(
                f"sensor_delay times num_envs is over the limit of {MAX_DELAYED_READINGS:,}. Lower either."
            )
        self.scenario, self.count = scenario, int(count)
        self._roads, self._rates = describe(scenario)
        self._tiles = layout.allocate(-(-self.count // WIDTH), layout.TILE)
        self._works = layout.allocate(min(threads, len(self._tiles)), layout.WORK)
        self._in_python = bool(self._roads["drivers"][0] == layout.IN_PYTHON)
        self._obs_shape = (self.count, layout.OBSERVATIONS[scenario.observation])
        # Readings on their way to the operator, as a ring. The posted price is not among them.
        self._delayed = np.zeros((scenario.sensor_delay, self.count, min(self._obs_shape[1], 7)), np.float32)
        self._oldest = 0

    def __getitem__(self, field: str) -> NDArray[Any]:
        """A copy of one field of `layout.TILE`, with an entry for each corridor."""
        return self._tiles[field].flatten()[: self.count]

    def __setitem__(self, field: str, values: ArrayLike) -> None:
        padded = np.zeros(len(self._tiles) * WIDTH, layout.TILE[field].base)
        padded[: self.count] = values
        self._tiles[field] = padded.reshape(-1, WIDTH)

    def seed(self, seeds: NDArray[np.int64], chosen: Flags | bool = True) -> None:
        """Make the next episode of each chosen corridor the first one of its seed."""
        self["seed"] = np.where(chosen, seeds, self["seed"])
        self["episode"] = np.where(chosen, 0, self["episode"])

    def reset(self, chosen: Flags) -> Observations:
        """Start the next episode of the chosen corridors. Only their rows of the result have meaning."""
        obs = np.empty(self._obs_shape, np.float32)
        episodes.start_episodes(self._tiles, self._works, self._roads, len(self._rates), chosen, obs)
        if len(self._delayed):
            self._delayed[:, chosen] = obs[chosen, :7]
        return obs

    def step(self, prices: Floats, rows: int = len(layout.REPORT)) -> tuple[Observations, Floats, Flags, int]:
        """Run one price period. A corridor at its horizon stands still.

        Returns the observations, the first `rows` of `layout.REPORT`, which corridors are at their horizon,
        and how many those are. The arrays are new.
        """
        obs = np.empty(self._obs_shape, np.float32)
        report = np.empty((rows, self.count))
        ended = np.empty(self.count, np.bool_)
        state = self._tiles, self._works, self._roads, self._rates
        if self._in_python:
            finished = self._step_in_python(prices, obs, report, ended)
        elif len(self._works) == 1:
            finished = kernel.run_period(*state, prices, obs, report, ended, 0)
        else:
            pool = _thread_pool(os.getpid(), len(self._works) - 1)
            call = kernel.run_period, *state, prices, obs, report, ended
            others = [pool.submit(*call, part) for part in range(1, len(self._works))]
            finished = kernel.run_period(*call[1:], 0) + sum(other.result() for other in others)
        if finished < 0:
            bad = int(np.argmin(np.isfinite(prices)))
            where = f" for env {bad}" if self.count > 1 else ""
            raise HotEnvError(f"The action{where} is {prices[bad]}. Pass a finite price in dollars.")
        if len(self._delayed):
            late = self._delayed[self._oldest].copy()
            self._delayed[self._oldest], obs[:, :7] = obs[:, :7], late
            self._oldest = (self._oldest + 1) % len(self._delayed)
        return obs, report, ended, finished

    def _step_in_python(self, prices: Floats, obs: Observations, report: Floats, ended: Flags) -> int:
        """`kernel.run_period`'s stages, with the drivers' choice made by Python between them."""
        if not np.isfinite(prices).all():
            return -1
        share, road, before = share_function(self.scenario), self._roads[0], self._tiles.copy()
        works = layout.allocate(len(self._tiles), layout.WORK)
        firsts = range(0, self.count, WIDTH)
        batch = [
            (tile, work, first, min(WIDTH, self.count - first))
            for tile, work, first in zip(self._tiles, works, firsts, strict=True)
        ]
        steps = [kernel.open_period(tile, work, road, prices, at, lanes) for tile, work, at, lanes in batch]
        try:
            for _ in range(max(steps)):
                for tile, work, _, lanes in batch:
                    kernel.arrive(tile, work, road, self._rates, lanes)
                works["share"].flat[: self.count] = share(
                    *(works[name].flat[: self.count] for name in _CHOICE_INPUTS)
                )
                for tile, work, _, lanes in batch:
                    kernel.move(tile, work, road, lanes)
        except BaseException:
            self._tiles[:] = before
            raise
        outputs = obs, report, ended
        return sum(
            kernel.close_period(tile, work, road, *outputs, at, lanes) for tile, work, at, lanes in batch
        )

    def conditions(self) -> dict[str, Floats]:
        """The true capacities, time saving and demand rates now."""
        names = ("hot_capacity", "gp_capacity", "time_saving", "hov_rate", "sov_rate")
        found = np.empty((len(names), self.count))
        hidden.read_conditions(self._tiles, self._works, self._roads, self._rates, found)
        return dict(zip(names, found, strict=True))

    def paying_share(self, price: ArrayLike, time_saving: ArrayLike) -> Floats:
        """G(u, w) of each corridor's own drivers."""
        price, saving = (np.full(self.count, values, np.float64) for values in (price, time_saving))
        if self._in_python:
            now = self.conditions()
            return share_function(self.scenario)(price, saving, now["hov_rate"], now["sov_rate"])
        return hidden.paying_shares(self._tiles, self._works, self._roads, price, saving)

    def models(self) -> list[str]:
        """The name of each corridor's driver model."""
        if self._in_python:
            return [self.scenario.drivers.model] * self.count
        return [layout.MODELS[model] for model in self["model"]]

    def copy_from(self, other: "Corridors", which: NDArray[np.int64]) -> None:
        """Make corridor i a copy of `other`'s corridor `which[i]`, for looking ahead."""
        hidden.copy_corridors(self._tiles.view(np.int64), other._tiles.view(np.int64), which)
