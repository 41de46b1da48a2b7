"""The protocol that every way of sending follows.

    training:  inputs -> forward -> Decoded
    sending:   inputs -> encode -> modulate(plan) -> channel -> demodulate(plan) -> decode -> Decoded

A scheme never adds the noise that it is judged on: evaluation does, with the same code for all.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from semodem.networks import Autoencoder, Decoded, Scaling
from semodem.networks.base import Size
from semodem.networks.heads import Offer
from semodem.planning.table import PlanTable
from semodem.support.settings import Settings


@dataclass(frozen=True)
class Setup:
    """What a scheme is built for."""

    shape: tuple[int, int, int]
    """Height, width and colour channels of a training image."""
    classes: int
    epochs: int
    scaling: Scaling
    build_network: Callable[[int, bool], Autoencoder]

    def network(self, latent: int, reads_reliability: bool = False) -> Autoencoder:
        """The recipe's encoder and decoder, around `latent` real values an image."""
        return self.build_network(latent, reads_reliability)


@dataclass(frozen=True)
class Request:
    """All that both ends know about a transmission, as integers so that two machines agree."""

    snr_centi_db: int
    size: Size
    modulation: int | None = None
    """A QAM order, or None to leave the choice to the scheme."""
    symbols: int | None = None
    """The airtime of each image; only a scheme that `takes_budget` is given one."""


@dataclass(frozen=True)
class Plan:
    """How an image is sent. Images with equal plans are processed together."""

    symbols: int | None
    """Channel uses an image, or None where that depends on the image."""
    orders: tuple[int, ...] = ()
    """QAM orders, in whatever arrangement the scheme needs; empty for analog symbols."""
    size: Size | None = None
    in_range: bool = True
    """False where the SNR is outside what the model was trained for."""


class Transmission(NamedTuple):
    symbols: Tensor
    """complex64 [B, S], of mean power 1."""
    bits: Tensor | None = None
    """The bits carried [B, N], for error rates; -1 fills the rows of shorter images."""
    lengths: Tensor | None = None
    """Symbols really used by each image [B], where they differ; zeros fill the rest of a row."""

    def airtime(self) -> Tensor:
        """The symbols charged to each image [B]."""
        count, width = self.symbols.shape
        return (
            torch.full((count,), width, device=self.symbols.device) if self.lengths is None else self.lengths
        )


class Reception(NamedTuple):
    values: Tensor
    """What `decode` reads [B, ...]. Its shape may depend on the image size, but not otherwise on the plan."""
    bits: Tensor | None = None
    """The receiver's view of `Transmission.bits`: 0, 1, or 0.5 for an erasure."""


class Scheme(nn.Module, ABC):
    """A way of sending. Its recipe table is checked by `settings_type` and passed to the constructor."""

    settings_type: ClassVar[type[Settings]] = Settings
    takes_budget: ClassVar[bool] = False
    """Whether `Request.symbols` may be set."""
    calibrates_on_unseen: ClassVar[bool] = False
    """Whether `calibrate` should get the validation split, where that is large enough."""
    network: Autoencoder
    table: PlanTable | None
    """Only a scheme whose every prefix decodes has one. Training fills it in."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__()
        self.settings = settings
        self.setup = setup
        self.table = None

    @abstractmethod
    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        """Pass a batch through the scheme's differentiable training channel. `epoch` counts from 0."""

    def encode(self, inputs: Tensor) -> Tensor:
        """The part of sending that no SNR changes, so that a sweep does it once: -> [B, ...]."""
        return self.network.encode(inputs)

    @abstractmethod
    def plan(self, request: Request) -> Plan: ...

    @abstractmethod
    def modulate(self, latent: Tensor, plan: Plan) -> Transmission: ...

    @abstractmethod
    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        """`equalised` is complex64 [B, S]; `snr_db` is [B, 1] or [B, S]."""

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self.network.decode(values)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Measure what the trained scheme needs from training data, given as (inputs, labels)."""

    def longest(self, size: Size) -> int:
        """The most symbols that a picture of `size` can use, for a scheme with a `table`."""
        assert self.table is not None
        return self.table.longest

    def sender_tables(self) -> dict[str, Any] | None:
        """What `plan` and `modulate` use, as JSON values. None: the scheme cannot be exported."""
        return None

    @property
    def any_size(self) -> bool:
        """Whether pictures of other sizes than the training size are sent as they are."""
        return False

    @property
    def offer(self) -> Offer:
        """What `decode` gives to the tasks."""
        height, width, colours = self.setup.shape
        picture = (colours, height, width) if self.network.draws_pictures else None
        return Offer(picture, self.network.embedding_size)
