"""The transmit chain: images to symbols, symbols to frames, and frames to bursts of samples."""

import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, groupby, islice

import numpy as np

from semodem.coders import Coder, Effort, Request, Size, make_request
from semodem.dsp.arrays import Complex
from semodem.dsp.interleaving import golden_order
from semodem.io.pictures import conform, conform_colours
from semodem.io.pictures.image_set import Pixels
from semodem.modem.diagnosis import duration
from semodem.modem.manifest import MAX_IMAGE_SYMBOLS, MAX_IMAGES, Entry, Manifest
from semodem.modem.packing import Encoded, pack
from semodem.modem.report import Report
from semodem.modem.transmission import TAGS, Call, TransmissionHeader
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_REPORTS
from semodem.support.text import printable
from semodem.waveforms import Waveform
from semodem.waveforms.frames import MAX_METADATA_BYTES, Burst

_BATCH_PIXELS = 1 << 18
# The most that the counts and one image's entry add to the header.
_MOST_ENTRY_BYTES = 32


@dataclass(frozen=True)
class SendOptions:
    """The arguments of `Modem.modulate`, with the defaults filled in."""

    snr_db: float
    up_to_snr_db: float | None = None
    seconds: float | None = None
    symbols: int | None = None
    modulation: str | int = "adaptive"
    quality: float | None = None
    callsign: str = ""
    effort: Effort | None = None
    text: str = ""
    reports: tuple[Report, ...] = ()
    call: Call | None = None
    opening: float = 0
    """The share of a call's picture that takes a frame of its own, ahead of the rest."""


class FrameSender:
    """Sends one transmission of `count` images."""

    def __init__(self, coder: Coder, waveform: Waveform, options: SendOptions, count: int) -> None:
        if not 0 < count <= MAX_IMAGES:
            raise SemodemError(f"Cannot send {count:,} images at once. Send from 1 to {MAX_IMAGES:,}.")
        self._coder = coder
        highest_snr_db = options.snr_db if options.up_to_snr_db is None else options.up_to_snr_db
        self._waveform = waveform.planned_for(options.snr_db, highest_snr_db)
        self._options = options
        request = make_request(
            waveform.plan_centi_db(options.snr_db, coder.has_threshold) / 100,
            coder.image_shape[:2],
            options.modulation,
            options.symbols,
            up_to_snr_db=None
            if options.up_to_snr_db is None
            else waveform.symbol_snr_db(options.up_to_snr_db),
            effort=options.effort,
            quality=options.quality,
        )
        self._request = replace(request, uncertainty_db=waveform.uncertainty_db(options.snr_db))
        shared = TransmissionHeader(
            fingerprint=coder.fingerprint,
            centi_db=request.snr_centi_db,
            modulation=request.modulation or "adaptive",
            tag=0,
            images=count,
            callsign=options.callsign,
            text=options.text,
            reports=options.reports[:MAX_REPORTS],
            call=options.call,
        )
        while shared.reports and len(shared.to_bytes()) + _MOST_ENTRY_BYTES > MAX_METADATA_BYTES:
            shared = replace(shared, reports=shared.reports[:-1])
        self._transmission = shared

    def bursts(self, images: Iterable[Pixels]) -> Iterator[Burst]:
        """Yield one burst a frame, for images of uint8 [H, W, C]. They are read as they are needed."""
        return (self.burst(manifest, payload) for manifest, payload in self.frames(images))

    def frames(self, images: Iterable[Pixels]) -> Iterator[tuple[Manifest, Complex]]:
        """Like `bursts`, but each frame's manifest and payload. A call gets its first, and all symbols."""
        encoded = self._encode(images)
        leading = next(encoded)
        transmission = replace(self._transmission, tag=zlib.crc32(leading[1].tobytes()) % TAGS)
        if transmission.call:
            entry, symbols = leading
            yield self._frames_of_call(transmission, entry)[0], symbols
            return
        yield from pack(transmission, chain([leading], encoded), self._waveform.max_payload_symbols)

    def burst(self, manifest: Manifest, payload: Complex) -> Burst:
        """Modulate one frame."""
        burst = self._waveform.modulate(manifest.to_bytes(), payload, self._options.snr_db)
        return replace(burst, content=manifest.describe())

    def shortest_seconds(self, size: Size) -> float:
        """The least airtime of an image whose original has `size`."""
        request, lengths, _ = self._lengths(size)
        return self._seconds(lengths[0], size, request)

    def _encode(self, images: Iterable[Pixels]) -> Iterator[Encoded]:
        coder, request_for = self._coder, lru_cache(maxsize=64)(self._request_for)

        def prepare(image: Pixels) -> tuple[Request, Size, Pixels]:
            size, shape = (image.shape[0], image.shape[1]), coder.image_shape
            return (
                request_for(size),
                size,
                conform_colours(image, shape[2]) if coder.any_size else conform(image, shape),
            )

        for request, alike in groupby(map(prepare, images), key=lambda item: item[0]):
            while batch := list(islice(alike, max(1, _BATCH_PIXELS // (request.size[0] * request.size[1])))):
                coded = coder.send(np.stack([pixels for _, _, pixels in batch]), request)
                if not coded.in_range:
                    notice(
                        f"{self._options.snr_db:g} dB is outside the range that the model was trained for."
                    )
                rows = np.take(coded.symbols, golden_order(coded.symbols.shape[1]), axis=1)
                for (_, size, _), row in zip(batch, rows, strict=True):
                    entry = self._entry(size, len(row), coded.size)
                    yield replace(entry, tag=zlib.crc32(row.tobytes())) if entry.parts > 1 else entry, row

    def _lengths(self, size: Size) -> tuple[Request, range, int]:
        """The request for an original of `size`, the lengths that may be asked for, and the usual one."""
        coder = self._coder
        request = replace(self._request, size=size, may_shrink=True) if coder.any_size else self._request
        fewest, usual, most = coder.lengths(request)
        if usual is None:
            raise SemodemError(
                f"{printable(coder.name)} gives each image a length of its own, which frames cannot "
                "carry. Measure it with 'semodem eval', or send with another model."
            )
        # The picture of a call fits in one frame.
        most = min(most, self._waveform.max_payload_symbols if self._options.call else MAX_IMAGE_SYMBOLS)
        return request, range(fewest, most + 1) if coder.rateless else range(usual, usual + 1), usual

    def _request_for(self, size: Size) -> Request:
        """What to ask the coder for an original of `size`. Refuses what frames cannot carry."""
        request, lengths, usual = self._lengths(size)
        if self._options.seconds is not None:
            fitting = self._most_within(self._options.seconds, lengths, size, request)
            request = replace(request, symbols=fitting) if self._coder.rateless else request
        if (count := request.symbols or usual) > MAX_IMAGE_SYMBOLS:
            raise SemodemError(
                f"An image would take {count:,} symbols, over the limit of {MAX_IMAGE_SYMBOLS:,}. "
                "Give fewer with --symbols."
            )
        return request

    def _most_within(self, limit: float, lengths: range, size: Size, request: Request) -> int:
        """The largest of `lengths` with which an image, sent alone, takes at most `limit` seconds."""
        seconds = partial(self._seconds, size=size, request=request)
        if (needed := seconds(lengths[0])) > limit:
            shorten = "shorten the text, " if self._options.text else ""
            raise SemodemError(
                f"{limit:g} s is too short: the shortest transmission of an image takes {duration(needed)}. "
                f"Allow more seconds, {shorten}or plan for a higher SNR."
            )
        longer = lengths[1 : int(min(len(lengths), limit * self._waveform.bandwidth))]
        return lengths[bisect_left(longer, True, key=lambda symbols: seconds(symbols) > limit)]

    def _seconds(self, symbols: int, size: Size, request: Request) -> float:
        entry = self._entry(size, symbols, self._coder.coded_size(replace(request, symbols=symbols)))
        shared = self._transmission
        if shared.call:
            frames = self._frames_of_call(shared, entry)
            return sum(self._frame_seconds(frame, frame.payload_symbols) for frame in frames)
        last = Manifest(shared, shared.images - 1, (entry,), entry.parts - 1)
        return entry.parts * self._frame_seconds(last, -(-symbols // entry.parts))

    def _frame_seconds(self, manifest: Manifest, symbols: int) -> float:
        samples = self._waveform.frame_samples(len(manifest.to_bytes()), symbols, self._options.snr_db)
        return samples / self._waveform.sample_rate

    def _frames_of_call(self, shared: TransmissionHeader, entry: Entry) -> list[Manifest]:
        opening = int(self._options.opening * entry.symbols)
        rest = Manifest(shared, 0, (entry,), stretch=range(opening, entry.symbols))
        return [replace(rest, stretch=range(opening), opens=True), rest] if opening else [rest]

    def _entry(self, size: Size, symbols: int, coded_size: Size) -> Entry:
        parts = -(-symbols // self._waveform.max_payload_symbols)
        return Entry(
            *size, symbols, parts, coded_size if self._coder.any_size and coded_size != size else None
        )
