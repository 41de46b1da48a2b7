"""Energy detection: hears that the channel is in use, whatever the mode."""

from collections import deque

import numpy as np

from semodem.dsp.arrays import Samples

_BAND_HZ = (300, 2700)
_BLOCK_SECONDS = 0.1
_RECENT_BLOCKS = 3
_FLOOR_BLOCKS = 600
_FLOOR_PERCENTILE = 25
_THRESHOLD = 10 ** (6 / 10)
_SILENCE = 10 ** (-70 / 10)


class EnergyDetector:
    """Measures the power in a voice channel, in its louder audio channel. One thread may `add`.

    A receiver's AGC lifts the noise to the level of a signal, and so hides that from any such detector.

    Args:
        sample_rate: In hertz.
    """

    def __init__(self, sample_rate: float) -> None:
        self._size = size = round(_BLOCK_SECONDS * sample_rate)
        hertz = np.fft.rfftfreq(size, 1 / sample_rate)
        self._in_band = (hertz >= _BAND_HZ[0]) & (hertz <= _BAND_HZ[1])
        window = np.hanning(size)
        self._window = (window * np.sqrt(2 / size / (window @ window)))[:, None]
        self._pending: Samples = np.zeros((0, 1), np.float32)
        self._recent: deque[float] = deque(maxlen=_RECENT_BLOCKS)
        self._idle: deque[float] = deque(maxlen=_FLOOR_BLOCKS)

    def add(self, chunk: Samples, idle: bool) -> None:
        """Measure audio [N] or [N, channels]. It counts towards the noise floor if the receiver is `idle`."""
        samples = chunk if chunk.ndim == 2 else chunk[:, None]
        if samples.shape[1] == self._pending.shape[1]:
            samples = np.concatenate([self._pending, samples])
        whole = len(samples) // self._size * self._size
        self._pending = samples[whole:]
        spectra = np.fft.rfft(
            samples[:whole].reshape(-1, self._size, samples.shape[1]) * self._window, axis=1
        )
        powers = (np.abs(spectra[:, self._in_band]) ** 2).sum(axis=1).max(axis=1).tolist()
        self._recent.extend(powers)
        self._idle.extend(powers if idle else ())

    def is_quiet(self, noise_power: float = 0.0) -> bool:
        """Whether the latest 0.3 s stay within 6 dB of the noise.

        Args:
            noise_power: That under the latest signal, where full scale is 1. The floor between signals counts
                if it is higher, as it is on FM without squelch.
        """
        floor = float(np.percentile(self._idle.copy() or [0.0], _FLOOR_PERCENTILE))
        return max(self._recent.copy(), default=0.0) < _THRESHOLD * max(floor, noise_power, _SILENCE)
