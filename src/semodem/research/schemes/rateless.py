"""The base of the rateless schemes, of whose symbols any prefix can be decoded."""

from typing import Literal, Self

from pydantic import Field, model_validator

from semodem.research.networks.base import Size
from semodem.research.planning.table import PlanTable
from semodem.research.schemes.base import Scheme, Setup
from semodem.support.settings import Decibels, Settings

Order = Literal[4, 16, 64, 256, 1024]


class RatelessSettings(Settings):
    """The keys of `[scheme]` that all rateless schemes have."""

    symbols: int = Field(64, ge=1, le=16_384)
    """The longest stream, for an image of the training size."""
    snr_db: tuple[Decibels, Decibels] = (-10, 20)
    """The range of Es/N0 that training and the plan table cover."""
    orders: tuple[Order, ...] = Field((4, 16, 64, 256, 1024), min_length=1)
    """The QAM orders that the plan table chooses from."""
    planning_samples: int = Field(4000, ge=1, le=1_000_000)
    """The Monte Carlo trials behind each entry of the plan table."""

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.snr_db[0] >= self.snr_db[1]:
            raise ValueError("snr_db must be [lowest, highest]")
        return self


class RatelessScheme(Scheme):
    """It holds the table from which a plan takes the QAM order and the default length for each SNR."""

    takes_budget = True
    has_plan_table = True

    def __init__(self, settings: RatelessSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.table = PlanTable(settings.snr_db, settings.symbols, settings.orders, settings.planning_samples)

    def symbol_range(self, size: Size) -> tuple[float, float]:
        return 1, self.longest(size)
