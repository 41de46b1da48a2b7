"""Reassembles frames into images, in sending order and with the lost ones in their places."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from semodem.coders import Coder
from semodem.modem.choosing import CoderChoice
from semodem.modem.combining import RepeatMemory, SoftSymbols, combine, count_copies, count_overlap, identity
from semodem.modem.decoding import NOT_SENT, ImageDecoder, receivers_request
from semodem.modem.diagnosis import Cause, Gap
from semodem.modem.manifest import Manifest
from semodem.modem.received import ReceivedImage
from semodem.modem.transmission import TransmissionHeader
from semodem.modem.work_limit import limited
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.frames import ERASED_DB, DecodedFrame

# The most that a carrier moves from one frame to the next, as a fraction of the symbol rate.
_CARRIER_STEP = 0.015
# After dropped samples, the rest of a frame may be another's, whose pilots match by chance one time in four.
# So the gap may have begun this many symbols before it shows, and the small images there would be wrong.
_SPLICE_GUARD_SYMBOLS = 160


def read_manifest(choice: CoderChoice, frame: DecodedFrame) -> tuple[Coder, Manifest]:
    """Parse a frame's metadata, find the coder that it names, and check that this could have sent it.

    Raises:
        SemodemError: With a message that completes "The frame ...".
    """
    manifest = Manifest.from_bytes(frame.metadata, len(frame.symbols))
    coder = choice.named_by(manifest.transmission.fingerprint)
    for entry in set(manifest.entries):
        try:
            _, usual, most = coder.lengths(receivers_request(coder, manifest.transmission, entry))
        except SemodemError as error:
            raise SemodemError(NOT_SENT) from error
        # The fewest symbols are a sender's rule, which earlier releases need not have kept to.
        if not (entry.symbols <= most if coder.rateless else entry.symbols == usual):
            raise SemodemError(NOT_SENT)
    return coder, manifest


class Reassembler:
    """Follows one transmission. Memory is taken as parts arrive, not when a header claims a size.

    Args:
        coder: The model.
        transmission: What its frames share.
        waveform: That which carries them.
        refused: Is told why a frame's images count as lost.
        live: Whether the work is `limited`.
        repeats: Earlier receptions, with which its images are combined.
    """

    def __init__(
        self,
        coder: Coder,
        transmission: TransmissionHeader,
        waveform: Waveform,
        refused: Callable[[str], None],
        live: bool,
        repeats: RepeatMemory,
    ) -> None:
        self._refused = refused
        self._live = live
        self._repeats = repeats
        self._coder = coder
        self._transmission = transmission
        self._decoder = ImageDecoder(coder, transmission, waveform, refused)
        self._waveform = waveform
        self._next = 0
        # The index of the first image of which anything was heard.
        self._joined: int | None = None
        # The image that spans frames, and those of its parts that have arrived.
        self._large: Manifest | None = None
        self._parts: dict[int, DecodedFrame] = {}
        # The opening of a call's picture, which is decoded only if nothing more of the call arrives.
        self._withheld: Iterator[ReceivedImage] = iter(())

    def continues_with(self, manifest: Manifest, frame: DecodedFrame) -> bool:
        """False for a frame of another transmission, or of a repeat of this one."""
        if manifest.transmission != self._transmission or manifest.first < self._next:
            return False
        if self._large and manifest.first == self._next:
            steps = manifest.part - max(self._parts)
            if manifest.entries != self._large.entries or steps <= 0:
                return False
            last = self._parts[max(self._parts)]
            return self._transmission.version > 1 or _follows(last, frame, steps, manifest.entries[0].parts)
        return True

    def add(self, manifest: Manifest, frame: DecodedFrame) -> Iterator[ReceivedImage]:
        """Yield the images that this frame completes, after any that were lost before it."""
        yield from self._advance_to(manifest.first, "joined late" if self._joined is None else "damaged")
        self._joined = manifest.first if self._joined is None else self._joined
        entry = manifest.entries[0]
        if entry.parts == 1:
            images = self._decode(manifest, {0: frame})
            self._next += len(manifest.entries)
            if manifest.opens:
                self._withheld = images
            else:
                yield from images
            return
        self._large, self._parts[manifest.part] = manifest, frame
        if manifest.part == entry.parts - 1:
            yield from self._advance_to(manifest.first + 1, "damaged")

    def preview(self, manifest: Manifest, frame: DecodedFrame) -> Iterator[ReceivedImage]:
        """The images of an unfinished frame, with the earlier parts of a large one. Changes nothing."""
        earlier = self._parts if manifest.first == self._next else {}
        return self._decode(manifest, earlier | {manifest.part: frame}, final=False)

    def finish(self) -> Iterator[ReceivedImage]:
        """Yield what is left of the transmission, now that no more of it will come."""
        return chain(self._withheld, self._advance_to(self._transmission.images, "cut short"))

    def give_way_to(self, manifest: Manifest) -> Iterator[ReceivedImage]:
        """Like `finish`, before a frame that it does not continue with. A call's next frame supersedes it."""
        ours, theirs = self._transmission.call, manifest.transmission.call
        return iter(()) if ours and theirs and ours.identifier == theirs.identifier else self.finish()

    def _advance_to(self, index: int, cause: Cause) -> Iterator[ReceivedImage]:
        if self._large and index > self._next:
            images = self._decode(self._large, self._parts, ended=cause == "cut short")
            self._large, self._parts, self._next = None, {}, self._next + 1
            yield from images
        if index > self._next:
            count, self._next = index - self._next, index
            yield from self._decoder.lost(count, Gap(cause))

    def _decode(
        self,
        manifest: Manifest,
        parts: dict[int, DecodedFrame],
        final: bool = True,
        ended: bool = False,
    ) -> Iterator[ReceivedImage]:
        entries, last = manifest.entries, parts[max(parts)]
        if self._live:
            arrived = sum(int((frame.symbol_snr_db > ERASED_DB).sum()) for frame in parts.values())
            try:
                entries = limited(self._coder, entries, arrived)
            except SemodemError as error:
                if final:
                    self._refused(str(error))
                return self._decoder.lost(len(entries), Gap())
        symbols, snr_db = last.symbols, last.symbol_snr_db
        if len(entries) > 1 and snr_db[-1] <= ERASED_DB and not last.cut:
            end = len(snr_db) - int(np.argmax(snr_db[::-1] > ERASED_DB))
            snr_db = np.where(np.arange(len(snr_db)) < end - _SPLICE_GUARD_SYMBOLS, snr_db, ERASED_DB)
        if entries[0].parts > 1 or manifest.stretch:
            symbols = np.zeros(entries[0].symbols, np.complex64)
            snr_db = np.full(entries[0].symbols, ERASED_DB, np.float32)
            for part, frame in parts.items():
                span = np.mod(manifest.stretch, len(symbols)) if manifest.stretch else entries[0].span(part)
                symbols[span], snr_db[span] = frame.symbols, frame.symbol_snr_db
        copies = [SoftSymbols(symbols, snr_db)]
        if (key := identity(manifest, last)) is not None:
            strong_db = self._waveform.highest_measured_snr_db + last.processing_gain_db
            copies = self._repeats.copies(key, copies[0], strong_db, keep=final)
        heard = combine(copies)
        ended = ended or last.cut or self._next + len(entries) == self._transmission.images
        symbol_seconds = last.payload_duration / self._waveform.sample_rate / len(last.symbols)
        gap = Gap.locate(~heard.arrived, symbol_seconds, self._next == self._joined, ended)
        images = self._decoder.decode(entries, heard.symbols, heard.snr_db, last, gap)
        if len(copies) == 1:
            return images
        counts = [count_overlap(copies)] if manifest.stretch else count_copies(copies, entries)
        counted = zip(images, counts, strict=True)
        return (image if image.lost else replace(image, copies=count) for image, count in counted)


def _follows(earlier: DecodedFrame, frame: DecodedFrame, steps: int, parts: int) -> bool:
    """Whether `frame` can be `steps` parts after `earlier`, in version 1, whose pictures have no tag.

    Parts are sent end to end, so that of a later picture comes a whole picture too late. A frame that comes
    early is accepted, since samples may have been dropped.
    """
    late = frame.start - earlier.start - steps * earlier.duration
    moved = abs(frame.carrier_offset - earlier.carrier_offset)
    return late <= parts * earlier.duration / 2 and moved <= steps * _CARRIER_STEP
