"""Decodes equalised symbols into labels, pictures and features."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, repeat

import numpy as np
import torch
from PIL import Image

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.interleaving import golden_order
from semodem.io.pictures.image_set import Pixels
from semodem.link import Link
from semodem.modem.manifest import Entry, TransmissionHeader
from semodem.waveforms.frames import ERASED_DB

# A small image is lost unless most of it arrived. A large one is worth seeing even in part.
_LEAST_PROPORTION = 0.75
_ENOUGH_SYMBOLS = 2048


@dataclass(frozen=True, eq=False)
class ReceivedImage:
    """What became of one image that was sent. Outputs are None if it was lost or the model lacks the task.

    Attributes:
        lost: Whether too little arrived to decode it.
        arrived: The proportion of its symbols that were decoded, from 0 to 1.
        snr_db: The mean SNR of the channel over those symbols, as measured.
        label: The name of the most likely class.
        confidence: That class's probability.
        features: float32 [F] of length 1. Similar images have a high inner product.
        pixels: The picture as the model decoded it, before `image` restores its size.
        size: The (height, width) of the sender's original.
        callsign: The sender's, if one was given. It is unchecked text from the air.
        symbols: The number of payload symbols that were sent for it.
    """

    lost: bool = False
    arrived: float = 0.0
    snr_db: float | None = None
    label: str | None = None
    confidence: float | None = None
    features: Real | None = None
    pixels: Pixels | None = None
    size: tuple[int, int] | None = None
    callsign: str | None = None
    symbols: int | None = None

    @cached_property
    def image(self) -> Pixels | None:
        """The picture at the size of the original: uint8 [H, W, 3], or [H, W] for grey."""
        if self.pixels is None or self.size is None or self.pixels.shape[:2] == self.size:
            return self.pixels
        return np.array(self.to_pillow())

    def to_pillow(self) -> Image.Image:
        """`image` as a Pillow image, for one that has a picture."""
        assert self.pixels is not None
        assert self.size is not None
        picture, size = Image.fromarray(self.pixels), self.size[::-1]
        return picture if picture.size == size else picture.resize(size, Image.Resampling.BICUBIC)


def lost_images(count: int) -> Iterator[ReceivedImage]:
    """`count` images that did not arrive."""
    return repeat(ReceivedImage(lost=True), count)


def decode_images(
    link: Link,
    transmission: TransmissionHeader,
    entries: tuple[Entry, ...],
    symbols: Complex,
    snr_db: Real,
    processing_gain_db: float,
) -> Iterator[ReceivedImage]:
    """Deinterleave and decode consecutive images, in batches of like ones.

    Args:
        link: The model.
        transmission: What the sender told the link.
        entries: The images.
        symbols: The equalised symbols of all of them, end to end [S].
        snr_db: The Es/N0 of each symbol [S], or `ERASED_DB`.
        processing_gain_db: How far those lie above the channel's SNR.
    """
    start, any_size = 0, link.any_size
    for _, run in groupby(entries, key=lambda entry: entry if any_size else entry.symbols):
        alike = list(run)
        length = alike[0].symbols
        stop = start + len(alike) * length
        rows: list[np.ndarray] = [
            values[start:stop].reshape(len(alike), length) for values in (symbols, snr_db)
        ]
        if transmission.version > 1:
            restoring = np.argsort(golden_order(length))
            rows = [np.take(values, restoring, axis=1) for values in rows]
        yield from _decode_batch(link, transmission, alike, rows[0], rows[1], processing_gain_db)
        start = stop


def _decode_batch(
    link: Link,
    transmission: TransmissionHeader,
    entries: list[Entry],
    symbols: np.ndarray,
    snr_db: np.ndarray,
    processing_gain_db: float,
) -> Iterator[ReceivedImage]:
    counts = (snr_db > ERASED_DB).sum(axis=1)
    usable = counts >= min(_LEAST_PROPORTION * entries[0].symbols, _ENOUGH_SYMBOLS)
    if not usable.any():
        yield from lost_images(len(entries))
        return
    got = link.receive(
        torch.from_numpy(symbols[usable]),
        snr_db=torch.from_numpy(snr_db[usable]),
        planned_snr_db=transmission.centi_db / 100,
        modulation=transmission.modulation,
        size=entries[0].encoded_size if link.any_size else None,
    )
    mean_snr_db = 10 * np.log10(np.sum(10 ** (snr_db[usable] / 10), axis=1) / counts[usable])
    rows = np.cumsum(usable) - 1
    # Indexing a tensor for each image would take longer than decoding a small one.
    labels = None if got.labels is None else got.labels.tolist()
    confidences = None if got.probabilities is None else got.probabilities.amax(dim=1).tolist()
    features, pictures = (None if each is None else each.numpy() for each in (got.features, got.images))
    for entry, count, is_usable, row in zip(entries, counts.tolist(), usable, rows.tolist(), strict=True):
        if not is_usable:
            yield from lost_images(1)
            continue
        yield ReceivedImage(
            arrived=count / entry.symbols,
            snr_db=float(mean_snr_db[row]) - processing_gain_db,
            label=None if labels is None else link.classes[labels[row]],
            confidence=None if confidences is None else confidences[row],
            features=None if features is None else features[row],
            pixels=None if pictures is None else pictures[row],
            size=(entry.height, entry.width),
            symbols=entry.symbols,
            callsign=transmission.callsign or None,
        )
