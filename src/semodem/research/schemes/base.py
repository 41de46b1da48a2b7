"""The protocol that every transmission scheme follows.

    training:  inputs -> forward -> Decoded
    sending:   inputs -> encode -> modulate(plan) -> channel -> demodulate(plan) -> decode -> Decoded

A scheme never adds the noise that it is judged on: evaluation uses one channel simulator for all schemes.
In shapes, B is the number of images, S the complex symbols of one image, and N its bits.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from semodem.coders.base import Coder
from semodem.coders.request import Plan, Request
from semodem.research.channels import add_noise
from semodem.research.networks import Autoencoder, Decoded, OutputSpec, Scaling
from semodem.research.networks.base import Size
from semodem.research.networks.graph import Graph
from semodem.research.planning.table import PlanTable
from semodem.research.user_channel import UserChannel
from semodem.support.limits import MAX_SNR_DB
from semodem.support.settings import Settings


@dataclass(frozen=True)
class Setup:
    """The data and the training run that a scheme is built for."""

    shape: tuple[int, int, int]
    """Height, width and colour channels of a training image."""
    classes: int
    """The number of classes; 0 for data without labels."""
    epochs: int
    """The length of the training run, for schemes that anneal a parameter."""
    scaling: Scaling
    """Converts between 8-bit pixels and the scaled values that `encode` reads."""
    build_network: Callable[[int, bool], Autoencoder]
    """The factory behind `network`, which is the method to call."""
    build_coder: Callable[[], Coder]
    """Gives the model as a coder, once the scheme and the tasks are built."""
    user_channel: UserChannel | None = field(default=None, kw_only=True)
    """The channel behind `channel`, while a user's takes the place of AWGN."""

    def network(self, latent: int, reads_reliability: bool = False) -> Autoencoder:
        """Build the encoder and decoder that the recipe's `[network]` table names.

        Args:
            latent: The number of real values that the encoder gives for an image of the training size.
            reads_reliability: Whether the decoder also takes a reliability from 0 to 1 for each value.
        """
        return self.build_network(latent, reads_reliability)

    def channel(self, symbols: Tensor, snr_db: Tensor | float) -> tuple[Tensor, Tensor]:
        """The channel to train through: the one that `train` was given, or else AWGN. Gradients pass.

        Args:
            symbols: complex64 [B, S], of mean power 1.
            snr_db: The Es/N0 in dB to send them at: one number, [B, 1] or [B, S].

        Returns:
            The equalised symbols, complex64 [B, S], and their Es/N0 in dB [B, S].
        """
        if self.user_channel:
            return self.user_channel(symbols, snr_db)
        snr_db = torch.as_tensor(snr_db, dtype=torch.float32, device=symbols.device).expand(symbols.shape)
        return add_noise(symbols, snr_db), snr_db


class Transmission(NamedTuple):
    """The channel input for a batch of images."""

    symbols: Tensor
    """complex64 [B, S], of mean power 1."""
    bits: Tensor | None = None
    """The bits carried [B, N], from which the BER is measured. -1 pads the rows of images with fewer."""
    lengths: Tensor | None = None
    """The symbols that each image uses [B], where they differ. Zeros pad the rest of a row of `symbols`."""

    def airtime(self) -> Tensor:
        """The number of symbols charged to each image, int64 [B]."""
        count, width = self.symbols.shape
        return (
            torch.full((count,), width, device=self.symbols.device) if self.lengths is None else self.lengths
        )


class Reception(NamedTuple):
    """The demodulator's output for a batch of images."""

    values: Tensor
    """What `decode` reads [B, ...]. Its shape may depend on the image size, but not otherwise on the plan."""
    bits: Tensor | None = None
    """The decisions on `Transmission.bits` [B, N]: 0, 1, or 0.5 for an erasure."""


class Scheme(nn.Module, ABC):
    """A transmission scheme: source coding, channel coding and modulation, whether joint or separate.

    A scheme declares what it can do in the class attributes below, and callers go by those alone.

    Args:
        settings: The recipe's `[scheme]` table, as an instance of `settings_type`.
        setup: The data and the training run.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The pydantic model that validates the recipe's `[scheme]` table."""
    has_network: ClassVar[bool] = True
    """Whether `encode` and `decode` default to `network`, which the constructor must then set. If False,
    they default to passing pictures through, and the recipe needs no `[network]` table."""
    takes_budget: ClassVar[bool] = False
    """Whether `Request.symbols` may be set."""
    takes_snr_range: ClassVar[bool] = False
    """Whether the sender's plan uses `Request.up_to_snr_centi_db`."""
    takes_effort: ClassVar[bool] = False
    """Whether the sender's plan uses `Request.effort`."""
    has_threshold: ClassVar[bool] = False
    """Whether it fails in a step below the planned SNR, so that a modem must allow for its own losses."""
    has_plan_table: ClassVar[bool] = False
    """Whether every prefix of the symbols decodes, at a quality that calibration measures into `table`."""
    exact_prefixes: ClassVar[bool] = True
    """Whether a shorter transmission equals the start of a longer one, if it `has_plan_table`. If False,
    calibration sends each length anew, and ARQ is refused."""
    calibrates_on_unseen: ClassVar[bool] = False
    """Whether `calibrate` should get the validation split, where that is large enough."""
    evaluates_at_own_size: ClassVar[bool] = False
    """Whether evaluation keeps each picture's size even if no bandwidth ratio is given. Needs `any_size`."""

    network: Autoencoder
    """Set by a scheme that `has_network`."""
    table: PlanTable
    """Set by a scheme that `has_plan_table`."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__()
        self.settings = settings
        self.setup = setup

    @property
    def any_size(self) -> bool:
        """Whether pictures of any size are sent as they are, rather than resized to the training size."""
        return False

    @property
    def output_spec(self) -> OutputSpec:
        """Which fields of `Decoded` this scheme's `decode` fills, and their sizes."""
        height, width, colours = self.setup.shape
        picture = (colours, height, width)
        if not self.has_network:
            return OutputSpec(picture, None)
        return OutputSpec(picture if self.network.draws_pictures else None, self.network.embedding_size)

    @abstractmethod
    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        """Pass a training batch through the encoder, a differentiable channel model and the decoder.

        Args:
            inputs: As for `encode`.
            epoch: The epochs of training done so far, with their fraction.
        """

    def encode(self, inputs: Tensor) -> Tensor:
        """The part of sending that does not depend on the plan. An SNR sweep runs it once for each image.

        Args:
            inputs: Scaled images [B, C, H, W], or a backbone's features [B, F].

        Returns:
            The latent [B, ...], which `modulate` reads.
        """
        return self.network.encode(inputs) if self.has_network else inputs

    @abstractmethod
    def plan(self, request: Request) -> Plan:
        """Choose the length and the modulation.

        Args:
            request: What the caller asks for. The result may depend only on this and on the model.
        """

    @abstractmethod
    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        """Map latents to channel symbols.

        Args:
            latent: The output of `encode`, [B, ...].
            plan: The sender's plan.
        """

    @abstractmethod
    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        """Turn received symbols into the decoder's input.

        Args:
            equalised: complex64 [B, S], after division by the channel gain. It must not be changed in place.
            snr_db: The Es/N0 after equalisation, [B, 1] or [B, S]. -300 marks a lost symbol.
            plan: The receiver's plan, made without the fields of `Request` that only the sender knows.
        """

    def decode(self, values: Tensor, size: Size) -> Decoded:
        """Turn the demodulator's output into what the tasks read.

        Args:
            values: `Reception.values`, [B, ...].
            size: The images' height and width in pixels.
        """
        if not self.has_network:
            return Decoded(picture=values)
        return (
            self.network.decode(values, size=size) if self.network.any_size else self.network.decode(values)
        )

    def without_channel(self, inputs: Tensor, size: Size) -> Decoded:
        """What a receiver computes from images of its own. By default, the longest stream without noise.

        Args:
            inputs: As for `encode`.
            size: The images' height and width in pixels.
        """
        symbols = self.longest(size) if self.has_plan_table else None
        plan = self.plan(Request(round(100 * MAX_SNR_DB), size, symbols=symbols))
        sent = self.modulate(self.encode(inputs), plan).symbols
        snr_db = torch.full((len(sent), 1), float(MAX_SNR_DB), device=sent.device)
        return self.decode(self.demodulate(sent, snr_db, plan).values, size)

    def initialise(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Measure the training data before the first step. The batches are read only if they are iterated.

        Args:
            batches: Pairs of inputs, as for `encode`, and class indices [B].
        """
        if self.has_network:
            self.network.initialise(batches)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Measure constants once the weights are final, and keep them in buffers.

        Args:
            batches: Pairs of inputs, as for `encode`, and class indices [B].
        """

    def symbol_range(self, size: Size) -> tuple[float, float]:
        """The fewest and the most symbols that an image can take. They bound the intervals.

        Args:
            size: The image's height and width in pixels.
        """
        return 1, math.inf

    def longest(self, size: Size) -> int:
        """The symbols in an image's whole stream, for a scheme that `has_plan_table`.

        Args:
            size: The image's height and width in pixels.
        """
        return self.table.longest

    def fell_back(self, values: Tensor) -> Tensor:
        """Whether each image's message was lost, so that the receiver shows a stand-in: bool [B].

        Args:
            values: `Reception.values`, [B, ...].
        """
        return torch.zeros(len(values), dtype=torch.bool)

    def graphs(self) -> dict[str, Graph]:
        """The networks that the scheme's own coder runs, by name."""
        return {}
