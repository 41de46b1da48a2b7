"""Decodes equalised symbols into labels, pictures and features."""

from collections.abc import Callable, Iterator
from itertools import groupby, repeat

import numpy as np

from semodem.coders import Coder, Request
from semodem.dsp.arrays import Complex, Real
from semodem.dsp.interleaving import golden_order
from semodem.modem.diagnosis import Gap, diagnose
from semodem.modem.manifest import Entry
from semodem.modem.received import ReceivedImage
from semodem.modem.report import Report
from semodem.modem.transmission import TransmissionHeader
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.frames import ERASED_DB, DecodedFrame

NOT_SENT = "claims a length or a modulation that its model would not send"
# A small image is lost unless most of it arrived. A large one is worth seeing even in part.
_LEAST_PROPORTION = 0.75
_ENOUGH_SYMBOLS = 2048


def receivers_request(coder: Coder, transmission: TransmissionHeader, entry: Entry) -> Request:
    """What a header tells of the sender's request."""
    size = entry.encoded_size if coder.any_size else coder.image_shape[:2]
    order = None if transmission.modulation == "adaptive" else transmission.modulation
    return Request(transmission.centi_db, size, order)


class ImageDecoder:
    """Decodes the images of one transmission, which `coder` sent on `waveform`.

    `refused` is told why the coder would not take some, in words that complete "The frame ...".
    """

    def __init__(
        self,
        coder: Coder,
        transmission: TransmissionHeader,
        waveform: Waveform,
        refused: Callable[[str], None],
    ) -> None:
        self._coder = coder
        self._refused = refused
        self._transmission = transmission
        self._highest_snr_db = waveform.highest_measured_snr_db
        self._planned_snr_db = waveform.planned_snr_db(transmission.centi_db, coder.has_threshold)

    def lost(self, count: int, gap: Gap) -> Iterator[ReceivedImage]:
        """`count` images that did not arrive."""
        cause, advice = diagnose(False, 0.0, gap, self._planned_snr_db)
        image = ReceivedImage(
            lost=True,
            copies=0,
            planned_snr_db=self._planned_snr_db,
            model=self._coder.name,
            cause=cause,
            advice=advice,
        )
        return repeat(image, count)

    def decode(
        self, entries: tuple[Entry, ...], symbols: Complex, snr_db: Real, frame: DecodedFrame, gap: Gap
    ) -> Iterator[ReceivedImage]:
        """Deinterleave and decode consecutive images, in batches of like ones.

        Args:
            entries: The images.
            symbols: The equalised symbols of all of them, end to end [S].
            snr_db: The Es/N0 of each symbol [S], or `ERASED_DB`.
            frame: The latest that held any of them.
            gap: Where the erased symbols lie.
        """
        start, any_size = 0, self._coder.any_size
        report = Report.measured(self._transmission.callsign, frame)
        for _, run in groupby(entries, key=lambda entry: entry if any_size else entry.symbols):
            alike = list(run)
            length = alike[0].symbols
            stop = start + len(alike) * length
            rows: list[np.ndarray] = [
                values[start:stop].reshape(len(alike), length) for values in (symbols, snr_db)
            ]
            if self._transmission.version > 1:
                restoring = np.argsort(golden_order(length))
                rows = [np.take(values, restoring, axis=1) for values in rows]
            yield from self._decode_batch(alike, rows[0], rows[1], frame.processing_gain_db, gap, report)
            start = stop

    def _decode_batch(
        self,
        entries: list[Entry],
        symbols: np.ndarray,
        snr_db: np.ndarray,
        gain_db: float,
        gap: Gap,
        report: Report,
    ) -> Iterator[ReceivedImage]:
        coder, transmission = self._coder, self._transmission
        counts = (snr_db > ERASED_DB).sum(axis=1)
        usable = counts >= min(_LEAST_PROPORTION * entries[0].symbols, _ENOUGH_SYMBOLS)
        if not usable.any():
            yield from self.lost(len(entries), gap)
            return
        try:
            got = coder.receive(
                symbols[usable], snr_db[usable], receivers_request(coder, transmission, entries[0])
            )
        except SemodemError:
            self._refused(NOT_SENT)
            yield from self.lost(len(entries), gap)
            return
        snr = 10 ** (snr_db[usable] / 10)
        mean_snr_db = (10 * np.log10(snr.sum(axis=1) / counts[usable]) - gain_db).tolist()
        # The effective SNR is that of the AWGN channel with the same capacity.
        effective_snr = np.expm1(np.log1p(snr).sum(axis=1) / counts[usable])
        margins_db = (10 * np.log10(effective_snr) - transmission.centi_db / 100).tolist()
        rows = np.cumsum(usable) - 1
        # Indexing an array for each image would take longer than decoding a small one.
        complete, features, pictures = got.complete.tolist(), got.features, got.images
        labels = None if got.labels is None else got.labels.tolist()
        confidences = None
        if got.probabilities is not None:
            confidences = got.probabilities[np.arange(len(complete)), got.labels].tolist()
        if pictures is not None and pictures.shape[3] == 1:
            pictures = pictures[..., 0]
        for entry, count, is_usable, row in zip(entries, counts.tolist(), usable, rows.tolist(), strict=True):
            if not is_usable:
                yield from self.lost(1, gap)
                continue
            arrived = count / entry.symbols
            cause, advice = diagnose(complete[row], arrived, gap, self._planned_snr_db, margins_db[row])
            yield ReceivedImage(
                arrived=arrived,
                snr_db=mean_snr_db[row],
                label=None if labels is None else coder.classes[labels[row]],
                confidence=None if confidences is None else confidences[row],
                features=None if features is None else features[row],
                pixels=None if pictures is None else pictures[row],
                size=(entry.height, entry.width),
                callsign=transmission.callsign or None,
                symbols=entry.symbols,
                complete=complete[row],
                planned_snr_db=self._planned_snr_db,
                model=coder.name,
                snr_at_least=mean_snr_db[row] > self._highest_snr_db,
                cause=cause,
                advice=advice,
                text=transmission.text or None,
                report=report,
                reports=transmission.reports,
                to=transmission.call.to if transmission.call else None,
            )
