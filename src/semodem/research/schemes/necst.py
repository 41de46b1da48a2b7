"""A baseline of the paper: latent bits trained over a binary symmetric channel, with hard decisions."""

from typing import Annotated, Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.modulation.error_rates import exact_rates
from semodem.research.schemes.base import Setup
from semodem.research.schemes.binary import BinaryScheme, BinarySettings
from semodem.support.settings import Decibels

PAPER_FLIPS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35)


class NecstSettings(BinarySettings):
    """The keys of `[scheme]` for `necst`."""

    flips: tuple[Annotated[float, Field(ge=0, le=0.5)], ...] | None = Field(None, min_length=1)
    """Sample mixing: BERs that the images of a batch take in turn. By default the paper's eight."""
    snr_db: Decibels | None = None
    """The ideal variant: train for the exact BER of `order` at this one Es/N0."""
    order: Literal[4, 16, 64] = 4
    """The QAM order that the ideal variant trains for. Both variants send on it, unless asked for another."""

    @model_validator(mode="after")
    def _one_variant(self) -> Self:
        if self.flips is not None and self.snr_db is not None:
            raise ValueError("give flips for sample mixing or snr_db for the ideal variant, not both")
        return self


class Necst(BinaryScheme):
    """NECST (Choi et al., "Neural Joint Source-Channel Coding", ICML 2019), as run by Park et al."""

    settings_type = NecstSettings
    flips: Tensor

    def __init__(self, settings: NecstSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        flips = settings.flips or PAPER_FLIPS
        if settings.snr_db is not None:
            flips = (exact_rates(settings.order, settings.snr_db, margin=0).mean().flip,)
        self.register_buffer("flips", torch.tensor(flips), persistent=False)

    def draw_error_rates(self, like: Tensor) -> tuple[Tensor, Tensor]:
        flip = self.flips[torch.arange(len(like), device=like.device) % len(self.flips), None]
        return flip, torch.zeros_like(flip)
