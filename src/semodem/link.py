"""The Python interface: images to symbols, and received symbols to labels, pictures and features."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from semodem.io.pictures import as_batch
from semodem.research.arguments import as_equalised, as_size, as_snr_grid, parse_modulation
from semodem.research.model import Model
from semodem.research.networks.base import Size
from semodem.research.schemes import Effort, Plan
from semodem.research.storage import load_model
from semodem.research.workers import pick_device
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import check_snr

_PIXELS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Sent:
    """What `Link.transmit` gives, on the CPU. B is the number of images and S the symbols of each."""

    symbols: Tensor
    """complex64 [B, S], of mean power 1."""
    lengths: Tensor
    """The symbols that each image uses [B]. They equal S, unless a codec's files differ in length; zeros
    then pad the shorter rows."""
    size: Size
    """The (height, width) that was encoded. A receiver of pictures of any size must be told it."""
    in_range: bool
    """False where the SNR is below what the model was trained for."""


@dataclass(frozen=True)
class Received:
    """What `Link.receive` gives, on the CPU. A field is None if the model lacks that task."""

    labels: Tensor | None = None
    """Indices into `Link.classes` [B]."""
    probabilities: Tensor | None = None
    """The calibrated probability of each class [B, classes]."""
    images: Tensor | None = None
    """uint8 [B, H, W, 3], or [B, H, W] for grey."""
    features: Tensor | None = None
    """Unit vectors [B, F] for retrieval: similar images have a high inner product."""


class Link:
    """The transmitter and receiver of a trained model, at the level of symbols. `semodem.load` makes one.

    Args:
        model: The trained model, which `semodem.load` reads from its file.

    Example:

    >>> import numpy as np, semodem
    >>> link = semodem.load("mnist-progressive")
    >>> sent = link.transmit(np.zeros((2, 28, 28), np.uint8), snr_db=0, symbols=12)
    >>> sent.symbols.shape, link.receive(sent.symbols, snr_db=0).images.shape
    (torch.Size([2, 12]), torch.Size([2, 28, 28]))
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    def __repr__(self) -> str:
        return f"<Link {self.name!r}>"

    @property
    def name(self) -> str:
        """The name in the model's recipe."""
        return self._model.name

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names, which `Received.labels` index. Empty for a model that has none."""
        return self._model.description.classes

    @property
    def image_shape(self) -> tuple[int, int, int]:
        """Height, width and colour channels of the training images."""
        return self._model.description.shape

    @property
    def any_size(self) -> bool:
        """Whether pictures of any size are sent as they are, rather than resized to `image_shape`."""
        return self._model.any_size

    @property
    def rateless(self) -> bool:
        """Whether the caller can choose the number of symbols, with the `symbols` of `transmit`."""
        return self._model.scheme.takes_budget

    @property
    def has_threshold(self) -> bool:
        """Whether the quality drops in a step just below the planned SNR, as it does under FEC."""
        return self._model.scheme.has_threshold

    @property
    def has_features(self) -> bool:
        """Whether `receive` gives features, and so `embed` can be called."""
        return self._model.feature_task is not None

    @cached_property
    def fingerprint(self) -> int:
        """The first 32 bits of the weights' SHA-256 hash, by which two ends check that they share a model."""
        digest = hashlib.sha256()
        for _, tensor in sorted(self._model.state_dict().items()):
            values = tensor.cpu().contiguous().numpy()
            digest.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
        return int.from_bytes(digest.digest()[:4], "big")

    def symbol_count(
        self,
        snr_db: float,
        symbols: int | None = None,
        modulation: str | int = "adaptive",
        size: Size | None = None,
    ) -> int | None:
        """The number of symbols that `transmit` would give for one image, without running a network.

        Args:
            snr_db: As for `transmit`.
            symbols: As for `transmit`.
            modulation: As for `transmit`.
            size: The picture's (height, width), for a model that takes any size.

        Returns:
            None where the number depends on the image's content.
        """
        return self._plan(snr_db, symbols, modulation, self._size(size)).symbols

    @torch.no_grad()
    def transmit(
        self,
        images: Any,
        snr_db: float,
        *,
        symbols: int | None = None,
        modulation: str | int = "adaptive",
        quality: float | None = None,
        up_to_snr_db: float | None = None,
        effort: Effort | None = None,
    ) -> Sent:
        """Encode and modulate images.

        Args:
            images: uint8 [B, H, W] or [B, H, W, C] from NumPy or PyTorch, Pillow images, or paths.
            snr_db: The Es/N0 to plan for, in dB. With `up_to_snr_db`, the lowest of a range.
            symbols: The exact number of channel uses for each image, for a `rateless` model. Without this or
                `quality`, a progressive model sends as many as still help at this SNR.
            modulation: A QAM order from 4 to 1024, or "adaptive" to let the model choose.
            quality: Send the fewest symbols that reach this on average: an accuracy or a similarity from 0
                to 1, or a PSNR in dB for a model of pictures alone. For a progressive model.
            up_to_snr_db: Aim at the best mean quality from `snr_db` up to this Es/N0. The receiver need not
                know it. It has no effect on a model that plans for a single SNR.
            effort: How much computation to spend: "fast", "normal" (the default) or "best". The receiver need
                not know it. It has no effect on a model that has only one way to encode.
        """
        pixels = as_batch(images, self.image_shape, self.any_size)
        size = (pixels.shape[1], pixels.shape[2])
        if quality is not None:
            if symbols is not None:
                raise SemodemError("Both symbols and a quality were given. Give one; the other follows.")
            symbols = self._symbols_for(quality, check_snr(snr_db), size)
        plan = self._plan(snr_db, symbols, modulation, size, up_to_snr_db, effort)
        scheme = self._model.scheme
        parts = [
            scheme.modulate(scheme.encode(self._model.prepare(pixels[rows])), plan)
            for rows in _batches(len(pixels), size)
        ]
        longest = max(part.symbols.shape[1] for part in parts)
        padded = [
            torch.nn.functional.pad(part.symbols.cpu(), (0, longest - part.symbols.shape[1]))
            for part in parts
        ]
        lengths = torch.cat([part.airtime() for part in parts])
        return Sent(torch.cat(padded), lengths.cpu(), size, plan.in_range)

    @torch.no_grad()
    def receive(
        self,
        equalised: Any,
        snr_db: Any,
        *,
        planned_snr_db: float | None = None,
        modulation: str | int = "adaptive",
        size: Size | None = None,
    ) -> Received:
        """Demodulate and decode received symbols.

        Args:
            equalised: Complex [B, S] or [S], divided by the channel gain, so that they are the sent symbols
                plus noise. A progressive model decodes any prefix of what was sent.
            snr_db: The Es/N0 in dB at which they arrived: one number, one for each image [B], or one for
                each symbol [B, S]. -300 marks a lost symbol.
            planned_snr_db: The `snr_db` that the sender was given. By default, the highest of `snr_db`.
            modulation: The one that the sender was given.
            size: `Sent.size`, for a model that takes pictures of any size.
        """
        model, size = self._model, self._size(size)
        received = as_equalised(equalised).to(model.device)
        snr = as_snr_grid(snr_db, received.shape).to(model.device)
        if planned_snr_db is None:
            if not self.rateless and snr.min() != snr.max():
                raise SemodemError(
                    "The SNRs differ, so they do not tell the sender's plan. Give planned_snr_db."
                )
            planned_snr_db = float(snr_db) if isinstance(snr_db, Real) else float(snr.max())
        count = received.shape[1]
        plan = self._plan(planned_snr_db, count if self.rateless else None, modulation, size)
        if plan.symbols not in (None, count):
            raise SemodemError(
                f"{self.name} sends {plan.symbols} symbols an image at {planned_snr_db:g} dB, but {count} "
                "were given. Pass the SNR and the modulation that the sender used."
            )
        parts = [
            model.outputs(
                model.scheme.decode(model.scheme.demodulate(received[rows], snr[rows], plan).values, size)
            )
            for rows in _batches(len(received), size)
        ]
        outputs = {name: torch.cat([part[name] for part in parts]).cpu() for name in parts[0]}
        if "probabilities" in outputs:
            outputs["labels"] = outputs["probabilities"].argmax(dim=1)
        if "images" in outputs:
            outputs["images"] = outputs["images"].squeeze(3)
        return Received(**outputs)

    @torch.no_grad()
    def embed(self, images: Any) -> Tensor:
        """The features of images without a channel, to compare received features with.

        Args:
            images: As for `transmit`.

        Returns:
            Unit vectors, float32 [B, F] on the CPU. Their inner product with `Received.features` is high
            where the images are alike.
        """
        model = self._model
        if not self.has_features:
            raise SemodemError(
                f"{self.name} gives no features. Use a model that does, such as 'features', or train one "
                "with the task 'retrieval'."
            )
        pixels = as_batch(images, self.image_shape, self.any_size)
        size = (pixels.shape[1], pixels.shape[2])
        batches = _batches(len(pixels), size)
        return torch.cat([model.embed(model.prepare(pixels[rows]), size).cpu() for rows in batches])

    def _plan(
        self,
        snr_db: float,
        symbols: int | None,
        modulation: str | int,
        size: Size,
        up_to_snr_db: float | None = None,
        effort: Effort | None = None,
    ) -> Plan:
        if symbols is not None and (isinstance(symbols, bool) or not isinstance(symbols, Integral)):
            raise SemodemError(f"symbols is {symbols!r}. Give a whole number.")
        order, count = parse_modulation(modulation), symbols and int(symbols)
        return self._model.plan(snr_db, order, count, size, up_to_snr_db=up_to_snr_db, effort=effort)

    def _size(self, size: Size | None) -> Size:
        return as_size(size) if size is not None and self.any_size else self._model.size

    def _symbols_for(self, quality: float, snr_db: float, size: Size) -> int:
        if not self._model.scheme.has_plan_table:
            raise SemodemError(f"{self.name} cannot aim at a quality. Use a progressive model.")
        table, task = self._model.scheme.table, self._model.tasks[0]
        top = min(task.metric_range[1], 100)
        if not (isinstance(quality, Real) and 0 < quality <= top):
            raise SemodemError(
                f"The quality is {quality!r}. Give the {task.metric} to reach, from 0 to {top:g}."
            )
        if (best := table.best_quality(snr_db)) < quality:
            notice(
                f"At {snr_db:g} dB, {self.name} reaches {task.metric} {best:.3g} at best. Sending everything."
            )
        return table.length_for(snr_db, self._model.scheme.longest(size), quality)


def _batches(count: int, size: Size) -> Iterator[slice]:
    step = max(1, _PIXELS_AT_ONCE // (size[0] * size[1]))
    return (slice(start, start + step) for start in range(0, count, step))


def load(model: str | Path, *, device: str = "cpu") -> Link:
    """Open a trained model.

    Args:
        model: The name of a shipped model, which `semodem models` lists, or the path of a model file.
        device: Where to compute: "cpu", "cuda", "cuda:N", "mps", or "auto" for a GPU if there is one.
    """
    return Link(load_model(model).to(pick_device(device)))
