"""Equalised symbols to labels and pictures."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import torch
from PIL import Image

from semodem.data.image_set import Pixels
from semodem.link.link import Link
from semodem.modem.manifest import Entry, TransmissionHeader
from semodem.radio.waveform import NOT_RECEIVED_DB, Complex, Real

# A small image is lost unless most of it arrived; a large one is worth seeing even in part.
_LEAST_SHARE = 0.75
_ENOUGH_SYMBOLS = 2048


@dataclass(frozen=True)
class Lost:
    """`count` images in a row that did not arrive."""

    count: int


@dataclass(frozen=True)
class Delivered:
    """`share` is the part of its symbols that arrived. A task that the model lacks gives None."""

    entry: Entry
    snr_db: float
    share: float
    label: str | None
    confidence: float | None
    pixels: Pixels | None

    def picture(self) -> Image.Image:
        """At the size that the sender read."""
        assert self.pixels is not None
        picture, size = Image.fromarray(self.pixels), (self.entry.width, self.entry.height)
        return picture if picture.size == size else picture.resize(size, Image.Resampling.BICUBIC)


Outcome = Lost | Delivered


def decode_images(
    link: Link, transmission: TransmissionHeader, entries: tuple[Entry, ...], symbols: Complex, snr_db: Real
) -> Iterator[Outcome]:
    """`symbols` and their `snr_db` are those of all `entries`, end to end."""
    start, any_size = 0, link.any_size
    for _, run in groupby(entries, key=lambda entry: entry if any_size else entry.symbols):
        alike = list(run)
        stop = start + len(alike) * alike[0].symbols
        rows = [values[start:stop].reshape(len(alike), -1) for values in (symbols, snr_db)]
        yield from _decode_alike(link, transmission, alike, *rows)
        start = stop


def _decode_alike(
    link: Link,
    transmission: TransmissionHeader,
    entries: list[Entry],
    symbols: np.ndarray,
    snr_db: np.ndarray,
) -> Iterator[Outcome]:
    arrived = snr_db > NOT_RECEIVED_DB
    counts = arrived.sum(axis=1)
    usable = counts >= min(_LEAST_SHARE * entries[0].symbols, _ENOUGH_SYMBOLS)
    if not usable.any():
        yield Lost(len(entries))
        return
    got = link.receive(
        torch.from_numpy(symbols[usable]),
        snr_db=torch.from_numpy(snr_db[usable]),
        planned_snr_db=transmission.centi_db / 100,
        modulation=transmission.modulation,
        size=(entries[0].height, entries[0].width) if link.any_size else None,
    )
    nothing = [None] * int(usable.sum())
    labels = nothing if got.labels is None else [link.classes[index] for index in got.labels.tolist()]
    confidences = nothing if got.probabilities is None else got.probabilities.amax(dim=1).tolist()
    pictures = nothing if got.images is None else got.images.numpy()
    mean_snr_db = 10 * np.log10(np.sum(10 ** (snr_db[usable] / 10), axis=1) / counts[usable])
    results = zip(mean_snr_db.tolist(), labels, confidences, pictures, strict=True)
    for entry, count, is_usable in zip(entries, counts.tolist(), usable.tolist(), strict=True):
        if is_usable:
            image_snr_db, label, confidence, pixels = next(results)
            yield Delivered(entry, image_snr_db, count / entry.symbols, label, confidence, pixels)
        else:
            yield Lost(1)
