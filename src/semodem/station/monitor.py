"""The waterfall and the level meter."""

import base64
import time
from collections import deque
from typing import Any

import numpy as np
from numpy import fft

from semodem.dsp.arrays import Samples
from semodem.dsp.spectrum import FULL_SCALE, is_clipping
from semodem.waveforms import Waveform

ROWS = 200
COLUMNS = 256
_ROW_SECONDS = 0.1
_WELCH_SEGMENTS = 8
_LEVEL_ROWS = 30
_SILENCE_DB = -70.0
_FLOOR_DB = -127.5


class Monitor:
    """Measures a stream in rows of a tenth of a second, and keeps the last `ROWS`.

    A row of the waterfall is Welch's averaged periodogram with a Hann window, in steps of half a decibel
    above `_FLOOR_DB`. A full-scale tone reads 0 dB. The louder channel counts.
    One thread may `add` while others read.

    Args:
        waveforms: Those that are looked for. They set the sample rate and the span.
    """

    def __init__(self, waveforms: list[Waveform]) -> None:
        rate, self._audio = waveforms[0].sample_rate, waveforms[0].audio
        top = min(rate / 2, 1.15 * max(waveform.band[1] for waveform in waveforms))
        self._size = round(COLUMNS * rate / top) if self._audio else COLUMNS
        self._span = (0, COLUMNS * rate / self._size) if self._audio else (-rate / 2, rate / 2)
        window = np.hanning(self._size + 1)[:-1]
        self._window = window / window.sum() * (2 if self._audio else 1)
        self._row_samples = max(self._size, round(_ROW_SECONDS * rate))
        self._pending: list[Samples] = []
        self._rows: deque[tuple[int, bytes]] = deque(maxlen=ROWS)
        self._levels: deque[tuple[float, float, int]] = deque(maxlen=_LEVEL_ROWS)
        self._count = 0
        self._heard_at = time.monotonic()

    def add(self, chunk: Samples) -> None:
        """Measure the next samples [N] or [N, channels], where full scale is 1."""
        self._heard_at = time.monotonic()
        chunk = chunk if chunk.ndim == 2 else chunk[:, None]
        # A card that comes back may have another number of channels.
        self._pending = [*(part for part in self._pending if part.shape[1] == chunk.shape[1]), chunk]
        if sum(map(len, self._pending)) < self._row_samples:
            return
        samples = np.concatenate(self._pending)
        whole = len(samples) // self._row_samples * self._row_samples
        self._pending = [samples[whole:]]
        for row in samples[:whole].reshape(-1, self._row_samples, samples.shape[1]):
            self._add_row(row)

    def level(self) -> dict[str, Any]:
        """The latest power and peak in dBFS, and a `warning` of "clipping" or "silence" in the last 3 s."""
        levels = self._levels.copy()
        if not levels or time.monotonic() - self._heard_at > _LEVEL_ROWS * _ROW_SECONDS:
            return {"rms_db": _FLOOR_DB, "peak_db": _FLOOR_DB, "warning": "silence"}
        power_db, peak, clipped = np.max(levels, axis=0)
        clipping = is_clipping(clipped, self._row_samples, peak)
        warning = "clipping" if clipping else "silence" if power_db < _SILENCE_DB else None
        return {"rms_db": levels[-1][0], "peak_db": float(_in_db(peak**2)), "warning": warning}

    def waterfall(self, after: int) -> dict[str, Any]:
        """The span in hertz, the number of the latest row, and the rows after number `after` in Base64."""
        rows = self._rows.copy()
        content = b"".join(row for number, row in rows if number > after)
        return {
            "span": self._span,
            "row": rows[-1][0] if rows else 0,
            "rows": base64.b64encode(content).decode(),
        }

    def _add_row(self, samples: Samples) -> None:
        starts = np.linspace(0, len(samples) - self._size, _WELCH_SEGMENTS).astype(int)
        spectra = fft.fft(samples.T[:, starts[:, None] + np.arange(self._size)] * self._window)
        powers = np.mean(np.abs(spectra) ** 2, axis=1).max(axis=0)
        powers = powers[:COLUMNS] if self._audio else fft.fftshift(powers)
        self._count += 1
        self._rows.append(
            (self._count, np.minimum(2 * (_in_db(powers) - _FLOOR_DB), 255).astype("u1").tobytes())
        )
        sizes = np.abs(samples.view(np.float32))
        clipped = int(np.count_nonzero(sizes >= FULL_SCALE))
        self._levels.append((float(_in_db(samples.var(axis=0).max())), float(sizes.max()), clipped))


def _in_db(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10), dtype=float))
