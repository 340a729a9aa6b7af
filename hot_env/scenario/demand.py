"""Demand: the arrival rates of carpools (HOV, the paper's q1) and solo drivers (SOV, q2), in veh/min."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from hot_env.data.options import CountsSource, RecordedDays
from hot_env.scenario.fields import Part, Range, Varied, VariedPositive


class Constant(Part):
    """The same rates for a whole episode."""

    kind: Literal["constant"] = "constant"
    hov: Varied = 10.0
    sov: Varied = 60.0


class Peaked(Part):
    """Peak rate × (floor + (1 − floor)·exp(−½((t − peak_min)/width_min)²)).

    `hov` is the HOV peak rate. `load` is both peak rates together, as a multiple of both capacities.
    """

    kind: Literal["peaked"] = "peaked"
    hov: Varied = Range(low=8, high=20)
    load: Varied = Range(low=1.05, high=1.15)
    peak_min: Varied = Range(low=60, high=90)
    width_min: VariedPositive = Range(low=35, high=50)
    floor: Annotated[float, Field(ge=0, le=1)] = 0.6


class Counts(CountsSource):
    """Real days from detector files. The files are read once, and `recorded` keeps what they held."""

    kind: Literal["counts"] = "counts"
    recorded: RecordedDays | None = Field(None, repr=False)

    @model_validator(mode="after")
    def _read_files(self, info: ValidationInfo) -> Self:
        if self.recorded is None:
            from hot_env.data.days import load_days

            object.__setattr__(self, "recorded", load_days(self, (info.context or {}).get("folder", Path())))
        return self

    @property
    def table(self) -> RecordedDays:
        assert self.recorded is not None
        return self.recorded

    def only(self, dates: set[str]) -> Self:
        """The same demand on some of its days."""
        kept = [index for index, date in enumerate(self.table.dates) if date in dates]
        update: dict[str, Any] = {
            name: tuple(getattr(self.table, name)[index] for index in kept)
            for name in ("dates", "hov", "sov")
        }
        return self.model_copy(update={"recorded": self.table.model_copy(update=update)})


Demand = Constant | Peaked | Counts
