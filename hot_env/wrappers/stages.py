"""What the wrappers compute, over a batch. Training and a loaded agent run this same code."""

from typing import Annotated, Any

import numpy as np
from gymnasium import spaces
from pydantic import Field

from hot_env.interface import observation_space
from hot_env.plant.road import price_limits
from hot_env.policy import Floats, Memory
from hot_env.scenario import Scenario
from hot_env.settings import Frozen

FEATURE_LIMIT = 10.0
_LANE = 30.0  # veh/min. Flows and queues are scaled to a HOT capacity of one such lane.

_Size = Annotated[float, Field(gt=0, le=1e9)]


class Settings(Frozen):
    """The wrappers' settings. An agent is stored with the ones that it was trained under."""

    history: Annotated[int, Field(ge=1, le=64)] = 4  # Periods shown one by one.
    timescales: tuple[Annotated[float, Field(ge=1)], ...] = (3.0, 9.0, 27.0)  # Of running means, in periods.
    time_offset: _Size = 0.5  # Minutes.
    price_offset: _Size = 0.1  # Dollars.
    first_price: _Size = 0.25  # What an action of 0 posts first.
    follow: Annotated[float, Field(ge=0, le=1)] = 1.0  # How fully the price follows w unasked.
    fine_step: _Size = 0.4
    coarse_step: Annotated[float, Field(ge=0, le=10)] = 1.1
    reward_scale: _Size | None = None  # None: a fifth of what the HOT lane can serve in a period.


class Stage:
    """One wrapper's work. This base leaves everything as it is."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings = scenario, settings
        self.fields: list[Any] = []  # Of its memory.
        self.observation_space: spaces.Box | None = None  # None where it keeps the env's.
        self.action_space: spaces.Box | None = None

    def begin(self, memory: Memory, obs: Floats) -> None:
        """Fill zeroed memory from an episode's first observation."""

    def advance(self, memory: Memory, obs: Floats, price: Floats) -> None:
        """Take in a period: the price posted, and the observation that ended it."""

    def observation(self, memory: Memory, obs: Any) -> Any:
        return obs

    def action(self, memory: Memory, action: Any) -> Any:
        return action

    def reward(self, reward: Any) -> Any:
        return reward

    def _log_saving(self, obs: Floats) -> Floats:
        return np.log(np.maximum(obs[:, 2], 0) + self.settings.time_offset)


class RelativePriceStage(Stage):
    """Turns an action x in [−1, 1] into a price u, relative to the last price u′ and time saving w′:

        u + p = (u′ + p) · ((w + c)/(w′ + c))^follow · exp(fine_step·x + coarse_step·x³)

    p and c are `price_offset` and `time_offset`. An action of 0 keeps the price in proportion to the time
    saving, which is about what holds the paying share still.
    """

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        super().__init__(scenario, settings)
        self.fields = [("anchor", np.float64), ("log_saving", np.float64)]
        self.action_space = spaces.Box(-1.0, 1.0, (1,), np.float32)

    def begin(self, memory: Memory, obs: Floats) -> None:
        memory["anchor"] = self.settings.first_price + self.settings.price_offset
        memory["log_saving"] = self._log_saving(obs)

    def advance(self, memory: Memory, obs: Floats, price: Floats) -> None:
        log_saving = self._log_saving(obs)
        growth = np.exp(self.settings.follow * (log_saving - memory["log_saving"]))
        memory["anchor"], memory["log_saving"] = (price + self.settings.price_offset) * growth, log_saving

    def action(self, memory: Memory, action: Any) -> Any:
        x = np.clip(action, -1, 1)
        step = x * (self.settings.fine_step + self.settings.coarse_step * x * x)
        price = memory["anchor"] * np.exp(step) - self.settings.price_offset
        price = np.where(np.isfinite(action), np.clip(price, 0, price_limits(self.scenario)[0]), action)
        return price.astype(np.float32)[:, None]  # What was not finite is left for the env to refuse.


class HistoryStage(Stage):
    """Shows the last periods and running means of them, scaled to about ±1, and never the clock.

    A period is a row of: λ1 and ζ, the change in w, ln(w + c), and the rate ln((u + p)/(w + c)) that was
    charged during it. Older rows and means give the last two relative to the newest row's.
    """

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        super().__init__(scenario, settings)
        self._rows = settings.history + len(settings.timescales)
        self._rates = 1 / np.array(settings.timescales)[:, None]
        self._detectors = observation_space(scenario).shape[0] > 3
        self.fields = [("rows", np.float64, (self._rows, 5)), ("saving", np.float64), ("periods", np.float64)]
        size = 5 * self._rows + 9 + 4 * self._detectors
        self.observation_space = spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32)

    def _row(self, memory: Memory, obs: Floats, price: Any) -> Floats:
        scale, period, offset = (
            _LANE / self.scenario.hot_capacity,
            self.scenario.price_period_s / 60,
            self.settings.time_offset,
        )
        row = np.empty((len(obs), 5))
        row[:, 0] = np.arcsinh(obs[:, 0] * (scale / (2 * period))) / 2
        row[:, 1] = np.arcsinh(obs[:, 1] * (scale / 4))
        row[:, 2] = np.arcsinh((obs[:, 2] - memory["saving"]) * (5 / period))
        row[:, 3] = self._log_saving(obs)
        row[:, 4] = np.log(
            (price + self.settings.price_offset)
            / (np.maximum((obs[:, 2] + memory["saving"]) / 2, 0) + offset)
        )
        memory["saving"] = obs[:, 2]
        return row

    def begin(self, memory: Memory, obs: Floats) -> None:
        memory["saving"] = obs[:, 2]
        memory["rows"] = self._row(memory, obs, self.settings.first_price)[:, None]

    def advance(self, memory: Memory, obs: Floats, price: Floats) -> None:
        row, rows, history = self._row(memory, obs, price)[:, None], memory["rows"], self.settings.history
        memory["periods"] += 1
        rows[:, 1:history] = rows[:, : history - 1]
        rows[:, :1] = row
        rates = np.maximum(self._rates, 1 / memory["periods"][:, None, None])  # Plain means at first.
        rows[:, history:] += rates * (row - rows[:, history:])

    def observation(self, memory: Memory, obs: Any) -> Any:
        rows, scale = memory["rows"].copy(), _LANE / self.scenario.hot_capacity
        rows[:, 1:, 3:] = np.arcsinh(4 * (rows[:, 1:, 3:] - rows[:, :1, 3:]))
        queue, residual, saving = np.asarray(obs[:, :3], np.float64).T
        newest = [
            np.arcsinh(queue * (50 * scale)) / 4,
            queue * (scale / 30),
            np.arcsinh(residual * (20 * scale)) / 4,
            residual * (scale / 15),
            np.arcsinh(saving * 20) / 3,
            np.exp(rows[:, 0, 3] + rows[:, 0, 4]) / 10,  # About the price, which tells how near the cap is.
            memory["periods"] == 0,
            memory["periods"] == 1,
            0.75 ** memory["periods"],  # How much of the history is still padding.
        ]
        if self._detectors:
            newest += [*(obs[:, 3:6].T / self.scenario.hot_capacity), np.arcsinh(obs[:, 6])]
        features = np.concatenate(
            [rows.reshape(len(obs), -1), np.transpose(newest)], axis=1, dtype=np.float32
        )
        return np.clip(features, -FEATURE_LIMIT, FEATURE_LIMIT, out=features)


class CompressRewardStage(Stage):
    """asinh(reward / reward_scale): linear for ordinary periods, logarithmic for disastrous ones."""

    def reward(self, reward: Any) -> Any:
        default = self.scenario.hot_capacity * self.scenario.price_period_s / 60 / 5
        return np.arcsinh(reward / (self.settings.reward_scale or default))
