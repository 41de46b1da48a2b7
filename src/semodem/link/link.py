"""The Python interface: images to symbols, and received symbols to labels, pictures and features."""

from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from semodem.coders import Coder, Effort, Request, Size, make_request
from semodem.coders.arguments import as_equalised, as_size, as_snr_grid
from semodem.coders.base import Floats, arrived
from semodem.io.pictures import as_batch
from semodem.link.batching import for_each_image, merged, rows_by
from semodem.research.model import Model
from semodem.research.storage import load_model, rebuild_model, replace_model
from semodem.support.errors import SemodemError
from semodem.support.limits import check_snr


@dataclass(frozen=True)
class Sent:
    """What `Link.transmit` gives, on the CPU. B is the number of images and S the symbols of each."""

    symbols: Tensor
    """complex64 [B, S], of mean power 1."""
    lengths: Tensor
    """The symbols that each image uses [B]. They equal S, unless the images' SNRs or a codec's files lead to
    different lengths; zeros then pad the shorter rows."""
    size: Size
    """The (height, width) that was encoded. A receiver of pictures of any size must be told it. It is
    below the picture's own where `photo-progressive` had to shrink that to fit `symbols`."""
    in_range: bool
    """False where the SNR is below what the model was trained for, for any image."""
    bits: Tensor | None = None
    """The bits that a digital scheme carries, int8 [B, N]; -1 pads the rows of images with fewer."""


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
    complete: Tensor | None = None
    """bool [B]. False where only a fallback was decoded, such as the preview of `photo`."""
    planned_snr_db: Tensor | None = None
    """The Es/N0 that each image was decoded as planned for [B]."""
    model: tuple[str, ...] = ()
    """The name of the model, for each image."""
    bits: Tensor | None = None
    """The hard decisions on `Sent.bits`, int8 [B, N], if the sender's SNR and modulation were given."""
    erased: Tensor | None = None
    """bool [B, N]: the bits that were lost, or that a ternary demodulator withheld from the decoder."""


class Link:
    """The transmitter and receiver of a trained model, at the level of symbols. `semodem.load` makes one.

    Args:
        model: The trained model, which `semodem.load` reads from its file.

    Attributes:
        coder: The same model on NumPy arrays, as `Modem` uses it.

    Example:

    >>> import numpy as np, semodem
    >>> link = semodem.load("mnist-progressive")
    >>> sent = link.transmit(np.zeros((2, 28, 28), np.uint8), snr_db=0, symbols=12)
    >>> sent.symbols.shape, link.receive(sent.symbols, snr_db=0).images.shape
    (torch.Size([2, 12]), torch.Size([2, 28, 28]))
    """

    def __init__(self, model: Model | Coder) -> None:
        self.coder = model if isinstance(model, Coder) else model.coder()

    def __repr__(self) -> str:
        return f"<Link {self.name!r}>"

    @property
    def name(self) -> str:
        """The name in the model's recipe."""
        return self.coder.name

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names, which `Received.labels` index. Empty for a model that has none."""
        return self.coder.classes

    @property
    def image_shape(self) -> tuple[int, int, int]:
        """Height, width and colour channels of the training images."""
        return self.coder.image_shape

    @property
    def any_size(self) -> bool:
        """Whether pictures of any size are sent as they are, rather than resized to `image_shape`."""
        return self.coder.any_size

    @property
    def rateless(self) -> bool:
        """Whether the caller can choose the number of symbols, with the `symbols` of `transmit`."""
        return self.coder.rateless

    @property
    def has_threshold(self) -> bool:
        """Whether the quality drops in a step just below the planned SNR, as it does under FEC."""
        return self.coder.has_threshold

    @property
    def has_features(self) -> bool:
        """Whether `receive` gives features, and so `embed` can be called."""
        return self.coder.has_features

    @property
    def fingerprint(self) -> int:
        """The first 32 bits of the weights' SHA-256 hash, by which two ends check that they share a model."""
        return self.coder.fingerprint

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
        return self.coder.length(make_request(snr_db, self._size(size), modulation, symbols))

    def transmit(
        self,
        images: Any,
        snr_db: Any,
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
            snr_db: The Es/N0 to plan for, in dB: one number, or one for each image [B]. With `up_to_snr_db`,
                the lowest of a range.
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
        groups, parts = rows_by(_rounded_snrs(snr_db, len(pixels), "snr_db")), []
        for snr, own in groups.items():
            request = make_request(
                snr, size, modulation, symbols, up_to_snr_db=up_to_snr_db, effort=effort, quality=quality
            )
            parts.append(self.coder.send(pixels[own], replace(request, with_bits=True)))
        rows, bits = list(groups.values()), [part.bits for part in parts if part.bits is not None]
        lengths = [
            np.full(len(part.symbols), part.symbols.shape[1]) if part.lengths is None else part.lengths
            for part in parts
        ]
        return Sent(
            torch.from_numpy(merged([part.symbols for part in parts], rows)),
            torch.from_numpy(merged(lengths, rows)),
            parts[0].size,
            all(part.in_range for part in parts),
            torch.from_numpy(merged(bits, rows, -1)) if len(bits) == len(parts) else None,
        )

    def receive(
        self,
        equalised: Any,
        snr_db: Any,
        *,
        planned_snr_db: Any = None,
        modulation: str | int = "adaptive",
        size: Size | None = None,
        lengths: Any = None,
    ) -> Received:
        """Demodulate and decode received symbols.

        Args:
            equalised: Complex [B, S] or [S], divided by the channel gain, so that they are the sent symbols
                plus noise. A progressive model decodes any prefix of what was sent.
            snr_db: The Es/N0 in dB at which they arrived: one number, one for each image [B], or one for
                each symbol [B, S]. -300 marks a lost symbol.
            planned_snr_db: The `snr_db` that the sender was given: one number, or [B]. By default, the
                highest of `snr_db`. Where those differ, the paper's schemes and `hevc-ldpc` must be told it.
            modulation: The one that the sender was given.
            size: `Sent.size`. A model that takes pictures of any size needs it.
            lengths: `Sent.lengths`. A `rateless` model needs them where they differ, to tell the padding.
        """
        received = as_equalised(equalised)
        snr = as_snr_grid(snr_db, received.shape)
        if size is None and self.any_size:
            raise SemodemError(
                f"{self.name} takes pictures of any size, and the symbols do not tell which. "
                "Give size=sent.size."
            )
        if planned_snr_db is None:
            planned_snr_db = float(snr_db) if isinstance(snr_db, Real) else self._implied_plan(snr)
        planned = _rounded_snrs(planned_snr_db, len(received), "planned_snr_db")
        requests = {each: make_request(each, self._size(size), modulation) for each in set(planned)}
        widths = self._widths(requests, planned, lengths, received.shape[1])
        groups = rows_by(list(zip(planned, widths, strict=True)))
        parts = [
            self.coder.receive(
                received[own, :width], snr[own, :width], replace(requests[plan], with_bits=True)
            )
            for (plan, width), own in groups.items()
        ]
        arrays = {field.name: [getattr(part, field.name) for part in parts] for field in fields(parts[0])}
        outputs = {
            name: torch.from_numpy(merged(values, list(groups.values()), -1 if name == "bits" else 0))
            for name, values in arrays.items()
            if all(each is not None for each in values)
        }
        if "images" in outputs:
            outputs["images"] = outputs["images"].squeeze(3)
        return Received(**outputs, planned_snr_db=torch.tensor(planned), model=(self.name,) * len(received))

    def embed(self, images: Any) -> Tensor:
        """The features of images without a channel, to compare received features with.

        Args:
            images: As for `transmit`.

        Returns:
            Unit vectors, float32 [B, F] on the CPU. Their inner product with `Received.features` is high
            where the images are alike.
        """
        if not self.has_features:
            raise SemodemError(
                f"{self.name} gives no features. Use a model that does, such as 'features', or train one "
                "with the task 'retrieval'."
            )
        return torch.from_numpy(self.coder.embed(as_batch(images, self.image_shape, self.any_size)))

    def save(self, path: str | Path) -> None:
        """Write the model's file, which `load` and the commands read.

        Args:
            path: Its name, by custom NAME.safetensors. An earlier file is kept under a numbered name.
        """
        replace_model(rebuild_model(self.coder.model), Path(path))

    def _widths(
        self, requests: dict[float, Request], planned: list[float], lengths: Any, width: int
    ) -> list[int]:
        """How many of the `width` symbols in each row are no padding."""
        if lengths is not None:
            counts = for_each_image(lengths, len(planned), "lengths")
            if not all(isinstance(count, int | float) and count % 1 == 0 and count >= 1 for count in counts):
                raise SemodemError("A length is no whole number of at least 1. Give lengths=sent.lengths.")
            if self.rateless:
                return [min(int(count), width) for count in counts]
        usual = {snr: self.coder.length(each) for snr, each in requests.items()} if len(requests) > 1 else {}
        known = {snr: count for snr, count in usual.items() if count is not None}
        if len(set(known.values())) < 2 or max(known.values()) != width:
            return [width] * len(planned)
        if self.rateless:
            raise SemodemError(
                f"At these SNRs {self.name} may have sent rows of unequal length. Give lengths=sent.lengths."
            )
        return [known[snr] for snr in planned]

    def _implied_plan(self, snr_db: Floats) -> float:
        model = self.coder.model
        # These choose their QAM orders by the SNR, which the symbols do not tell, even if they are rateless.
        adaptive = "scheme.thresholds_centi_db" in model.weights or model.description.scheme == "hevc-ldpc"
        if (adaptive or not self.rateless) and np.any(snr_db[arrived(snr_db)] != snr_db.max()):
            raise SemodemError("The SNRs differ, so they do not tell the sender's plan. Give planned_snr_db.")
        return float(snr_db.max())

    def _size(self, size: Size | None) -> Size:
        return as_size(size) if size is not None and self.any_size else self.image_shape[:2]


def _rounded_snrs(snr_db: Any, count: int, name: str) -> list[float]:
    """The SNR of each image, to the hundredth of a dB that a plan has."""
    return [round(100 * check_snr(each)) / 100 for each in for_each_image(snr_db, count, name)]


def load(model: str | Path, *, device: str = "cpu") -> Link:
    """Open a trained model.

    Args:
        model: The name of a shipped model, which `semodem models` lists, or the path of a model file.
        device: Where to compute: "cpu", "cuda", "cuda:N", "mps", or "auto" for a GPU if there is one.
    """
    return Link(load_model(model, device=device))
