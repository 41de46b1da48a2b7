"""Whether the channel is in use: by a frame that the receiver follows, or by the energy of any mode."""

import time
from collections import deque

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.station.air import Air
from semodem.station.listener import Listener

# Speech has pauses, and the lock lapses between two frames. So the channel is clear only after this long.
_HOLD_OFF_SECONDS = 3
_BAND_HZ = (300, 2700)
_BLOCK_SECONDS = 0.1
_LATEST_BLOCKS = 3
# A crash of static or a click lasts no more blocks than this.
_IMPULSE_BLOCKS = 3
# A pipe may give nothing while its squelch is closed.
_PAUSED_SECONDS = 3
_FLOOR_BLOCKS = 600
_FLOOR_PERCENTILE = 25
_THRESHOLD = 10 ** (6 / 10)
_SILENCE = 10 ** (-70 / 10)
CALL_UNDER_WAY = "Waiting until a call has ended."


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
        self._recent: deque[float] = deque(maxlen=round(_HOLD_OFF_SECONDS / _BLOCK_SECONDS))
        self._idle: deque[float] = deque(maxlen=_FLOOR_BLOCKS)
        self._added_at = time.monotonic()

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
        self._added_at = time.monotonic()

    def is_quiet(self, noise_power: float = 0.0) -> bool:
        """Whether the latest 0.3 s stay within 6 dB of the noise.

        Args:
            noise_power: That under the latest signal, where full scale is 1. The floor between signals counts
                if it is higher, as it is on FM without squelch.
        """
        return not any(self._loud(noise_power)[-_LATEST_BLOCKS:])

    def has_stayed_quiet(self) -> bool:
        """Like `is_quiet`, for the whole hold-off but for impulses. An input that pauses is quiet."""
        has_paused = time.monotonic() - self._added_at > _PAUSED_SECONDS
        return has_paused or (self.is_quiet() and sum(self._loud(0.0)) <= _IMPULSE_BLOCKS)

    def _loud(self, noise_power: float) -> list[bool]:
        floor = float(np.percentile(self._idle.copy() or [0.0], _FLOOR_PERCENTILE))
        return [power >= _THRESHOLD * max(floor, noise_power, _SILENCE) for power in self._recent.copy()]


class CarrierSense:
    """Listens before the station talks. Any thread may call it.

    Args:
        listener: Reads the input.
        air: Tells when the input is not the channel, but the station's own signal or a muted receiver.
        audio_rate: The input's sample rate in hertz; None if the station hears no audio.
    """

    def __init__(self, listener: Listener, air: Air, audio_rate: float | None) -> None:
        self._listener, self._air = listener, air
        self._energy = EnergyDetector(audio_rate) if audio_rate else None
        listener.taps.append(self._measure)

    def is_receiving(self) -> bool:
        """Whether a transmission is arriving, or the receiver is too far behind to tell."""
        listener = self._listener
        heard = listener.locked or listener.quiet_seconds < _HOLD_OFF_SECONDS
        return heard or listener.seconds_behind > _HOLD_OFF_SECONDS

    def is_free_for_an_answer(self, noise_power: float) -> bool:
        """An answer is due at once, so it has no hold-off. See `EnergyDetector.is_quiet`."""
        return not self._listener.locked and (not self._energy or self._energy.is_quiet(noise_power))

    def reason_to_wait(self) -> str:
        """Why the operator's transmission should not start now; empty if it may."""
        if self.is_receiving():
            return "Waiting until the other station has finished."
        if self._listener.is_within_a_call:
            return CALL_UNDER_WAY
        if self._energy and not self._energy.has_stayed_quiet():
            return "Waiting until the channel is clear: something is louder than its noise."
        return ""

    def _measure(self, chunk: Samples) -> None:
        if self._energy:
            is_own = self._air.transmitting or self._air.muted()
            self._energy.add(chunk, idle=not (is_own or self._listener.locked))
