"""The one interface through which the modem sees a model: its range of lengths, `send` and `receive`.

In shapes, B is the number of images and S the complex symbols of one image.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders.request import Request, Size
from semodem.models.trained import TrainedModel
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB

Pixels = NDArray[np.uint8]
Symbols = NDArray[np.complex64]
Floats = NDArray[np.float32]
Bits = NDArray[np.int8]

_PIXELS_PER_BATCH = 1 << 19


class Lengths(NamedTuple):
    """The symbols that one image can take. Every count from `fewest` to `most` can be sent."""

    fewest: int
    usual: int | None
    """What `send` takes if `Request.symbols` is None. It is None where that depends on the content."""
    most: int


class LatentForm(NamedTuple):
    """What a carrier of bytes must know to quantise a coder's symbols."""

    alphabet: Literal["bits", "levels", "gaussian"]
    """What I and Q hold: a bit each, a level of PAM, or an analog value."""
    symbols: int
    """Of the whole latent, without repetition."""
    least_part: Fraction
    """A picture of any size is better shrunk than sent with a smaller part of those."""


@dataclass(frozen=True)
class Coded:
    """What `Coder.send` gives."""

    symbols: Symbols
    """[B, S], of mean power 1."""
    size: Size
    """The (height, width) that was coded, which the receiver's request must name."""
    in_range: bool = True
    """False where the SNR is below what the model was trained for."""
    lengths: NDArray[np.int64] | None = None
    """The symbols that each image uses [B], where they differ. Zeros pad the shorter rows."""
    bits: Bits | None = None
    """[B, N], if `Request.with_bits` asked a digital coder for them. -1 pads the shorter rows."""


@dataclass(frozen=True)
class Recovered:
    """What `Coder.receive` gives. An output is None if the model lacks that task."""

    complete: NDArray[np.bool_]
    """[B]. False where only a fallback was decoded, such as a preview or a picture with grey parts."""
    images: Pixels | None = None
    """[B, H, W, C]."""
    labels: NDArray[np.int64] | None = None
    """Indices into `Coder.classes` [B]."""
    probabilities: Floats | None = None
    """[B, classes]."""
    features: Floats | None = None
    """Unit vectors [B, F]."""
    bits: Bits | None = None
    """The hard decisions on `Coded.bits`."""
    erased: NDArray[np.bool_] | None = None
    """Which of those the decoder was not given."""

    @classmethod
    def joined(cls, parts: Sequence["Recovered"]) -> "Recovered":
        """Several batches as one."""
        names = [field.name for field in fields(cls) if getattr(parts[0], field.name) is not None]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


class Coder(ABC):
    """A joint source-channel coder: images to symbols, and received symbols to what they meant.

    Args:
        model: The description, the weights, and the networks as plain callables.
    """

    any_size = False
    """Whether pictures keep their size. If not, the caller converts them to `image_shape`."""
    rateless = False
    """Whether `Request.symbols` may be set."""
    has_threshold = False
    """Whether it fails in a step below the planned SNR, so that a modem must allow for its own losses."""
    default_snr_range_db: Mapping[str, tuple[float, float]] = {}
    """The range to plan for on a waveform, by the waveform's name, in place of the waveform's own."""

    def __init__(self, model: TrainedModel) -> None:
        self.model = model
        self.name = model.description.name
        self.image_shape = model.description.shape
        self.classes = model.description.classes
        self.has_features = model.description.has_features

    @property
    def fingerprint(self) -> int:
        """The 32 bits by which two ends check that they share a model."""
        return self.model.fingerprint

    @abstractmethod
    def lengths(self, request: Request) -> Lengths:
        """The range of lengths for a picture of `request.size`. It does not read `request.symbols`."""

    def length(self, request: Request) -> int | None:
        """The symbols that `send` would give an image, without running a network. None as in `Lengths`."""
        self.check(request)
        fewest, usual, most = self.lengths(request)
        if request.symbols is None:
            return usual
        if request.symbols > most:
            raise too_many(request.symbols, most)
        if request.symbols < fewest:
            raise SemodemError(
                f"{request.symbols} symbols are too few for any picture at {request.snr_centi_db / 100:g} "
                f"dB. Allow at least {fewest} symbols, or plan for a higher SNR."
            )
        return request.symbols

    def covers(self, request: Request) -> bool:
        """Whether the SNR is one that the model was trained for, as `Coded.in_range` would say."""
        return True

    def coded_size(self, request: Request) -> Size:
        """The size to which `send` shrinks a picture, so that it fits `request.symbols`."""
        return request.size

    @abstractmethod
    def send(self, pixels: Pixels, request: Request) -> Coded:
        """Encode and modulate.

        Args:
            pixels: [B, H, W, C], where (H, W) is `request.size` and C is that of `image_shape`.
            request: What to plan for.
        """

    @abstractmethod
    def receive(self, equalised: Symbols, snr_db: Floats, request: Request) -> Recovered:
        """Demodulate and decode.

        Args:
            equalised: [B, S]: the sent symbols plus noise. It is not changed.
            snr_db: Their Es/N0, [B, 1] or [B, S]. -300 marks an erasure, whose value must not matter.
            request: The sender's SNR and modulation, and `Coded.size`. Its `symbols` is not read.
        """

    def latent_form(self, request: Request) -> LatentForm | None:
        """None if the symbols are no latent's values, which could be quantised one by one."""
        return None

    def embed(self, pixels: Pixels) -> Floats:
        """The features [B, F] of images [B, H, W, C] without a channel, for a coder that `has_features`."""
        raise NotImplementedError

    def check(self, request: Request) -> None:
        """Refuse a sender's request for a length or a quality that this coder cannot keep to."""
        if request.symbols is not None and not self.rateless:
            raise fixed_length(self.name)
        if request.quality is not None:
            raise SemodemError(f"{self.name} cannot aim at a quality. Use a progressive model.")


def fixed_length(name: str) -> SemodemError:
    """The error for a number of symbols that is asked of a model with a fixed code."""
    return SemodemError(
        f"{name} has a fixed code length, so its airtime cannot be set. Leave out the number of symbols, "
        "or use a progressive model."
    )


def too_many(symbols: int, most: int) -> SemodemError:
    """The error for more symbols than an image's whole stream."""
    return SemodemError(f"This model has at most {most} symbols for such an image, not {symbols}.")


def arrived(snr_db: NDArray[Any]) -> NDArray[np.bool_]:
    """Which symbols are not marked as erasures."""
    return snr_db > -MAX_SNR_DB


def batches(count: int, size: Size) -> Iterator[slice]:
    """Divide `count` images of `size` into batches that bound a network's memory."""
    step = max(1, _PIXELS_PER_BATCH // (size[0] * size[1]))
    return (slice(start, start + step) for start in range(0, count, step))
