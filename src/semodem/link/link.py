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

from semodem.data import as_batch
from semodem.link.arguments import as_equalised, as_size, as_snr_grid, parse_modulation
from semodem.link.model import Model
from semodem.link.storage import load_model
from semodem.networks.base import Size
from semodem.phy.channels import check_snr
from semodem.schemes import Plan
from semodem.support.errors import SemodemError, notice
from semodem.support.workers import pick_device

_PIXELS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Sent:
    symbols: Tensor
    """complex64 [B, S], of mean power 1."""
    lengths: Tensor
    """The symbols that each image uses [B]: S, unless a codec's files differ in length."""
    size: Size
    """The (height, width) that was encoded. A receiver of pictures of any size must be told it."""
    in_range: bool
    """False where the SNR is below what the model was trained for."""


@dataclass(frozen=True)
class Received:
    """Tensors on the CPU; None for a task that the model lacks."""

    labels: Tensor | None = None
    """Indices into `Link.classes` [B]."""
    probabilities: Tensor | None = None
    """[B, classes]"""
    images: Tensor | None = None
    """uint8 [B, H, W, 3], or [B, H, W] for grey."""
    features: Tensor | None = None
    """[B, F] of length 1: similar images have a high inner product."""


class Link:
    """Both ends of a trained link. Get one from `semodem.load`."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def __repr__(self) -> str:
        return f"<Link {self.name!r}>"

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def classes(self) -> tuple[str, ...]:
        """Empty for a model that knows no classes."""
        return self._model.description.classes

    @property
    def image_shape(self) -> tuple[int, int, int]:
        """Height, width and colour channels of the training images."""
        return self._model.description.shape

    @property
    def any_size(self) -> bool:
        """Whether other sizes are sent as they are, rather than converted."""
        return self._model.any_size

    @property
    def rateless(self) -> bool:
        """Whether `transmit` takes `symbols`."""
        return self._model.scheme.takes_budget

    @cached_property
    def fingerprint(self) -> int:
        """32 bits that tell this model's weights from another's."""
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
        """The S of `transmit`, without running a network; None where it depends on the image."""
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
    ) -> Sent:
        """Encode images for a channel at `snr_db`, which is Es/N0.

        `images` is uint8 [B, H, W] or [B, H, W, C] from NumPy or PyTorch, or Pillow images. A progressive
        model sends exactly `symbols` an image, or the fewest that reach `quality` (an accuracy from 0 to 1,
        or a PSNR in dB for a model of pictures alone), or else as many as still help at this SNR.
        """
        pixels = as_batch(images, self.image_shape, self.any_size)
        size = (pixels.shape[1], pixels.shape[2])
        if quality is not None:
            if symbols is not None:
                raise SemodemError("Both symbols and a quality were given. Give one; the other follows.")
            symbols = self._symbols_for(quality, check_snr(snr_db), size)
        plan, scheme = self._plan(snr_db, symbols, modulation, size), self._model.scheme
        parts = [
            scheme.modulate(scheme.encode(self._model.prepare(pixels[rows])), plan)
            for rows in _batches(len(pixels), size)
        ]
        longest = max(part.symbols.shape[1] for part in parts)
        padded = [
            torch.nn.functional.pad(part.symbols, (0, longest - part.symbols.shape[1])) for part in parts
        ]
        lengths = torch.cat([part.airtime() for part in parts])
        return Sent(torch.cat(padded).cpu(), lengths.cpu(), size, plan.in_range)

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
        """Decode equalised symbols [B, S]: any prefix of them, for a progressive model.

        `snr_db` is the SNR they arrived at: one number, one an image [B], or one a symbol [B, S], where
        -300 marks a lost symbol. `planned_snr_db` is what the sender was told, if that was something else.
        `modulation` repeats the sender's, and `size` is `Sent.size`.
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

    def _plan(self, snr_db: float, symbols: int | None, modulation: str | int, size: Size) -> Plan:
        if symbols is not None and (isinstance(symbols, bool) or not isinstance(symbols, Integral)):
            raise SemodemError(f"symbols is {symbols!r}. Give a whole number.")
        return self._model.plan(snr_db, parse_modulation(modulation), symbols and int(symbols), size)

    def _size(self, size: Size | None) -> Size:
        return as_size(size) if size is not None and self.any_size else self._model.size

    def _symbols_for(self, quality: float, snr_db: float, size: Size) -> int:
        table, task = self._model.scheme.table, self._model.tasks[0]
        if table is None:
            raise SemodemError(f"{self.name} cannot aim at a quality. Use a progressive model.")
        if not (isinstance(quality, Real) and 0 < quality <= (1 if task.is_share else 100)):
            scale = "from 0 to 1" if task.is_share else "from 0 to 100"
            raise SemodemError(f"The quality is {quality!r}. Give the {task.metric} to reach, {scale}.")
        if (best := table.best_quality(snr_db)) < quality:
            notice(
                f"At {snr_db:g} dB, {self.name} reaches {task.metric} {best:.3g} at best. Sending everything."
            )
        return table.length_for(snr_db, self._model.scheme.longest(size), quality)


def _batches(count: int, size: Size) -> Iterator[slice]:
    step = max(1, _PIXELS_AT_ONCE // (size[0] * size[1]))
    return (slice(start, start + step) for start in range(0, count, step))


def load(model: str | Path, *, device: str = "cpu") -> Link:
    """Open a shipped model by name, or a model file. `device` is "cpu", "cuda", "mps" or "auto"."""
    return Link(load_model(model).to(pick_device(device)))
