"""Images to bursts."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby, islice

import numpy as np

from semodem.data import conform, conform_colours
from semodem.data.image_set import Pixels
from semodem.link.link import Link
from semodem.modem.manifest import (
    MAX_IMAGE_SYMBOLS,
    MAX_IMAGES,
    TAGS,
    Entry,
    Modulation,
    TransmissionHeader,
)
from semodem.modem.packing import Encoded, pack
from semodem.radio.recordings import Annotation
from semodem.radio.waveform import Complex, Waveform
from semodem.support.errors import SemodemError, notice
from semodem.support.text import printable

_BATCH_PIXELS = 1 << 18


@dataclass(frozen=True)
class SendOptions:
    """The arguments of `Link.transmit`. `symbols` is the airtime of each image."""

    snr_db: float
    symbols: int | None = None
    modulation: Modulation = "adaptive"
    quality: float | None = None


@dataclass
class Airtime:
    """What has been sent so far, with an annotation for each frame."""

    payload_symbols: int = 0
    overhead_symbols: int = 0
    samples: int = 0
    frames: list[Annotation] = field(default_factory=list)

    @property
    def overhead_share(self) -> float:
        return self.overhead_symbols / (self.payload_symbols + self.overhead_symbols)


def send_images(
    link: Link,
    images: Iterable[Pixels],
    count: int,
    options: SendOptions,
    waveform: Waveform,
    airtime: Airtime,
) -> Iterator[Complex]:
    """The samples of each frame for `count` images of uint8 [H, W, C]. `airtime` is kept up to date."""
    if not 0 < count <= MAX_IMAGES:
        raise SemodemError(f"Cannot send {count:,} images at once. Send from 1 to {MAX_IMAGES:,}.")
    encoded = _encode(link, images, options)
    leading = next(encoded)
    tag = zlib.crc32(leading[1].tobytes()) % TAGS
    transmission = TransmissionHeader(
        link.fingerprint, round(options.snr_db * 100), options.modulation, tag, count
    )
    for manifest, payload in pack(transmission, chain([leading], encoded)):
        burst = waveform.modulate(manifest.to_bytes(), payload, options.snr_db)
        label = f"frame {len(airtime.frames)}"
        airtime.frames.append(Annotation(airtime.samples, len(burst.samples), label, manifest.describe()))
        airtime.payload_symbols += burst.payload_symbols
        airtime.overhead_symbols += burst.overhead_symbols
        airtime.samples += len(burst.samples)
        yield burst.samples


def _encode(link: Link, images: Iterable[Pixels], options: SendOptions) -> Iterator[Encoded]:
    def prepare(image: Pixels) -> tuple[tuple[int, ...], Pixels]:
        if link.any_size:
            return image.shape[:2], conform_colours(image, link.image_shape[2])
        return image.shape[:2], conform(image, link.image_shape)

    for (height, width, _), alike in groupby(map(prepare, images), key=lambda prepared: prepared[1].shape):
        _check_airtime(link, options, (height, width))
        while batch := list(islice(alike, max(1, _BATCH_PIXELS // (height * width)))):
            sent = link.transmit(
                np.stack([pixels for _, pixels in batch]),
                options.snr_db,
                symbols=options.symbols,
                modulation=options.modulation,
                quality=options.quality,
            )
            if not sent.in_range:
                notice(f"{options.snr_db:g} dB is outside the range that the model was trained for.")
            for (size, _), symbols in zip(batch, sent.symbols.cpu().numpy(), strict=True):
                yield Entry(size[0], size[1], len(symbols)), symbols


def _check_airtime(link: Link, options: SendOptions, size: tuple[int, int]) -> None:
    symbols = link.symbol_count(options.snr_db, options.symbols, options.modulation, size)
    if symbols is None:
        raise SemodemError(
            f"{printable(link.name)} gives each image a length of its own, which frames cannot carry. "
            "Measure it with 'semodem eval', or send with another model."
        )
    if symbols > MAX_IMAGE_SYMBOLS:
        raise SemodemError(
            f"An image would take {symbols:,} symbols, over the limit of {MAX_IMAGE_SYMBOLS:,}. "
            "Give fewer with --symbols."
        )
