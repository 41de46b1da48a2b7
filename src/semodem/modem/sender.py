"""The transmit chain: images to symbols, symbols to frames, and frames to bursts of samples."""

import math
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice

import numpy as np
from PIL import Image

from semodem.dsp.interleaving import golden_order
from semodem.io.pictures import conform, conform_colours
from semodem.io.pictures.image_set import Pixels
from semodem.link import Link
from semodem.modem.manifest import (
    MAX_IMAGE_SYMBOLS,
    MAX_IMAGES,
    TAGS,
    Entry,
    Manifest,
    Modulation,
    TransmissionHeader,
)
from semodem.modem.packing import Encoded, pack
from semodem.research.schemes import Effort
from semodem.support.errors import SemodemError, notice
from semodem.support.text import printable
from semodem.waveforms import Waveform
from semodem.waveforms.frames import Burst

PIXELS_PER_SYMBOL = 16
"""Under a limit in seconds, a picture with more pixels than this for each symbol is shrunk."""
_BATCH_PIXELS = 1 << 18


@dataclass(frozen=True)
class SendOptions:
    """The arguments of `Modem.modulate`, checked and with the defaults filled in."""

    snr_db: float
    up_to_snr_db: float | None = None
    seconds: float | None = None
    symbols: int | None = None
    modulation: Modulation = "adaptive"
    quality: float | None = None
    callsign: str = ""
    effort: Effort | None = None


class FrameSender:
    """Sends one transmission of `count` images."""

    def __init__(self, link: Link, waveform: Waveform, options: SendOptions, count: int) -> None:
        if not 0 < count <= MAX_IMAGES:
            raise SemodemError(f"Cannot send {count:,} images at once. Send from 1 to {MAX_IMAGES:,}.")
        self._link = link
        self._options = options
        centi_db = waveform.plan_centi_db(options.snr_db, link.has_threshold)
        self._symbol_snr_db = centi_db / 100
        self._waveform = waveform
        self._transmission = TransmissionHeader(
            fingerprint=link.fingerprint,
            centi_db=centi_db,
            modulation=options.modulation,
            tag=0,
            images=count,
            callsign=options.callsign,
        )

    def bursts(self, images: Iterable[Pixels]) -> Iterator[Burst]:
        """Yield one burst a frame, for images of uint8 [H, W, C]. They are read as they are needed."""
        encoded = self._encode(images)
        leading = next(encoded)
        transmission = replace(self._transmission, tag=zlib.crc32(leading[1].tobytes()) % TAGS)
        frames = pack(transmission, chain([leading], encoded), self._waveform.max_payload_symbols)
        for manifest, payload in frames:
            burst = self._waveform.modulate(manifest.to_bytes(), payload, self._options.snr_db)
            yield replace(burst, content=manifest.describe())

    def _encode(self, images: Iterable[Pixels]) -> Iterator[Encoded]:
        link, options = self._link, self._options
        highest = None if options.up_to_snr_db is None else self._waveform.symbol_snr_db(options.up_to_snr_db)
        prepared = map(self._prepare, images)
        for (shape, symbols), alike in groupby(prepared, key=lambda item: (item[0].shape, item[2])):
            self._check_length(symbols, shape[:2])
            while batch := list(islice(alike, max(1, _BATCH_PIXELS // (shape[0] * shape[1])))):
                sent = link.transmit(
                    np.stack([pixels for pixels, _, _ in batch]),
                    self._symbol_snr_db,
                    symbols=symbols,
                    modulation=options.modulation,
                    quality=options.quality,
                    up_to_snr_db=highest,
                    effort=options.effort,
                )
                if not sent.in_range:
                    notice(f"{options.snr_db:g} dB is outside the range that the model was trained for.")
                for (_, size, _), row in zip(batch, sent.symbols.cpu().numpy(), strict=True):
                    entry = self._entry(size, len(row), shape[:2])
                    row = row[golden_order(len(row))]
                    yield replace(entry, tag=zlib.crc32(row.tobytes()) if entry.parts > 1 else 0), row

    def _prepare(self, image: Pixels) -> tuple[Pixels, tuple[int, int], int | None]:
        """The pixels to encode, the original's (height, width), and the symbols to ask the link for."""
        link, size = self._link, (image.shape[0], image.shape[1])
        symbols = self._options.symbols if self._options.seconds is None else self._fit_airtime(size)
        if not link.any_size:
            return conform(image, link.image_shape), size, symbols
        pixels, (height, width) = (
            conform_colours(image, link.image_shape[2]),
            self._encoded_size(size, symbols),
        )
        if (height, width) != size:
            notice(
                f"A picture of {size[1]} x {size[0]} is shrunk to {width} x {height}, which is what "
                f"{self._options.seconds:g} s can carry. The receiver enlarges it again."
            )
            picture = Image.fromarray(pixels.squeeze(2) if pixels.shape[2] == 1 else pixels)
            pixels = np.array(picture.resize((width, height), Image.Resampling.LANCZOS)).reshape(
                height, width, -1
            )
        return pixels, size, symbols

    def _encoded_size(self, size: tuple[int, int], symbols: int | None) -> tuple[int, int]:
        if self._options.seconds is None or symbols is None or not self._link.any_size:
            return size
        scale = min(1.0, math.sqrt(PIXELS_PER_SYMBOL * symbols / (size[0] * size[1])))
        return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))

    def _entry(self, size: tuple[int, int], symbols: int, encoded_size: tuple[int, ...]) -> Entry:
        resized = self._link.any_size and encoded_size != size
        parts = -(-symbols // self._waveform.max_payload_symbols)
        return Entry(*size, symbols, parts, (encoded_size[0], encoded_size[1]) if resized else None)

    def _fit_airtime(self, size: tuple[int, int]) -> int | None:
        """The most symbols for an image within the limit in seconds; None for a model of fixed length."""
        link, limit = self._link, self._options.seconds
        assert limit is not None
        least = 1 if link.rateless else self._check_length(None, size)
        if (needed := self._seconds(size, least)) > limit:
            raise SemodemError(
                f"{limit:g} s is too short: the shortest transmission of an image takes {needed:.3g} s. "
                "Allow more seconds, or plan for a higher SNR."
            )
        if not link.rateless:
            return None
        most = int(min(MAX_IMAGE_SYMBOLS, limit * self._waveform.bandwidth))
        fitting = 1 + bisect_left(
            range(2, most + 1), True, key=lambda count: self._seconds(size, count) > limit
        )

        def refused(symbols: int) -> bool:
            try:
                self._check_length(symbols, self._encoded_size(size, symbols))
            except SemodemError:
                return True
            return False

        # A model has a longest stream, and may have a shortest. If none fits, the link will say why.
        halvings = (fitting >> shift for shift in range(fitting.bit_length()))
        taken = next((symbols for symbols in halvings if not refused(symbols)), fitting)
        return taken + bisect_left(range(taken + 1, fitting + 1), True, key=refused)

    def _seconds(self, size: tuple[int, int], symbols: int) -> float:
        """An upper bound on the airtime of an image that is sent alone, overhead included."""
        entry = self._entry(size, symbols, self._encoded_size(size, symbols if self._link.rateless else None))
        last = Manifest(self._transmission, self._transmission.images - 1, (entry,), entry.parts - 1)
        longest_part = -(-symbols // entry.parts)
        samples = self._waveform.frame_samples(len(last.to_bytes()), longest_part, self._options.snr_db)
        return entry.parts * samples / self._waveform.sample_rate

    def _check_length(self, symbols: int | None, size: tuple[int, ...]) -> int:
        """The symbols that the link gives an image of `size`. Refuses what frames cannot carry."""
        count = self._link.symbol_count(
            self._symbol_snr_db, symbols, self._options.modulation, (size[0], size[1])
        )
        if count is None:
            raise SemodemError(
                f"{printable(self._link.name)} gives each image a length of its own, which frames cannot "
                "carry. Measure it with 'semodem eval', or send with another model."
            )
        if count > MAX_IMAGE_SYMBOLS:
            raise SemodemError(
                f"An image would take {count:,} symbols, over the limit of {MAX_IMAGE_SYMBOLS:,}. "
                "Give fewer with --symbols."
            )
        return count
