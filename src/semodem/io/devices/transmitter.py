"""Plays a transmission on a sound card, with the radio keyed around it."""

import math
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report
from semodem.io.devices.rigctld import Rigctld
from semodem.io.devices.sound_cards import (
    BLOCK_SECONDS,
    LATENCY_SECONDS,
    STALL_SECONDS,
    CardChoice,
    CardStream,
)
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import PTT_LEAD_SECONDS, PTT_TIME_LIMIT_SECONDS

# Left between the end of the audio and the time limit, for the card's buffer to empty.
_MARGIN_SECONDS = 2.0
_TAIL_SECONDS = 0.1
_POLL_SECONDS = 0.02
_SUPERVISION_SECONDS = 0.5


class _Playback:
    """Feeds a card with silence until `playing` is set, then with the samples, and then silence again."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.playing = self.underrun = False
        self.position = 0

    def fill(self, block: np.ndarray, count: int, _: Any, status: Any) -> None:
        block.fill(0)
        if self.playing:
            part = self.samples[self.position : self.position + count]
            block[: len(part), 0] = part
            self.underrun |= bool(status.output_underflow and self.position and len(part))
            self.position += count


class Transmitter:
    """A sound card, and optionally the push-to-talk (PTT) of the radio that it feeds.

    Args:
        device: See `CardChoice`.
        ptt: The HOST:PORT of rigctld, or None for a loudspeaker or a radio with VOX.
        lead_seconds: The least silence between keying and the signal, while the radio switches over.
        time_limit: The longest that the radio may stay keyed, in seconds. It applies only with `ptt`.
    """

    def __init__(
        self,
        device: str | None = None,
        ptt: str | None = None,
        lead_seconds: float = PTT_LEAD_SECONDS,
        time_limit: float = PTT_TIME_LIMIT_SECONDS,
    ) -> None:
        if not 0 <= lead_seconds <= 10:
            raise SemodemError(f"The lead time cannot be {lead_seconds}. Give 0 to 10 seconds.")
        if not 0 < time_limit < math.inf:
            raise SemodemError(f"The time limit cannot be {time_limit}. Give a number of seconds above 0.")
        self._card = CardChoice(device, "output")
        self._rig = None if ptt is None else Rigctld(ptt)
        self._lead_seconds = lead_seconds
        self._time_limit = time_limit if self._rig else math.inf

    @property
    def max_seconds(self) -> float:
        """The longest signal that fits in the time limit."""
        return self._time_limit - self._lead_seconds - _MARGIN_SECONDS

    @property
    def silent_seconds(self) -> float:
        """About how long the radio is keyed before and after a signal."""
        return self._lead_seconds + BLOCK_SECONDS + LATENCY_SECONDS + _TAIL_SECONDS

    def check(self, found_keyed: Report = notice) -> str:
        """Prove that the card and rigctld are usable, before any long work. Returns the card's name."""
        if self.is_keyed():
            found_keyed(
                "THE RADIO IS TRANSMITTING: it was already keyed at the start. Unless another program is "
                "sending, unkey it by hand."
            )
        return self._card.find().name

    def is_keyed(self) -> bool | None:
        """What rigctld reads from the radio; None without a PTT that can be read."""
        return self._rig.is_keyed() if self._rig else None

    def send(
        self,
        samples: Samples,
        sample_rate: float,
        cancelled: Callable[[], bool],
        progress: Callable[[float], None] = lambda _: None,
    ) -> bool:
        """Key the radio, play the samples, and release the radio on every path out.

        The card is started before the radio is keyed, and closed after it is released. So no call that a
        faulty driver could block is made on the air.

        Args:
            samples: Audio [N], where full scale is 1.
            sample_rate: In hertz.
            cancelled: Polled; ends the transmission early.
            progress: Is told the proportion that has been played, for as long as the signal is on the air.

        Returns:
            Whether all of it was played.
        """
        if (seconds := len(samples) / sample_rate) > self.max_seconds:
            raise SemodemError(
                f"A transmission of {seconds:.1f} s, with its lead time, does not fit in the time limit of "
                f"{self._time_limit:g} s. Send less at once, or raise --time-limit if the radio can take it."
            )
        lead = np.zeros(round(self._lead_seconds * sample_rate), np.float32)
        playback = _Playback(np.concatenate([lead, samples]))
        with closing(CardStream(self._card, sample_rate, playback.fill)) as stream:
            # The card takes samples ahead of time, so the last is out only after its latency.
            end = len(playback.samples) + (stream.latency + _TAIL_SECONDS) * sample_rate
            if cancelled():
                return False
            with self._rig.keyed() if self._rig else nullcontext(lambda: None) as supervise:
                playback.playing = True
                try:
                    self._wait(stream, playback, end, cancelled, progress, supervise)
                finally:
                    playback.playing = False
        if playback.underrun:
            notice("Underrun: the transmission has a gap, because the computer was too busy.")
        return playback.position >= end

    def _wait(
        self,
        stream: CardStream,
        playback: _Playback,
        end: float,
        cancelled: Callable[[], bool],
        progress: Callable[[float], None],
        supervise: Callable[[], None],
    ) -> None:
        started = moved = supervised = time.monotonic()
        position = 0
        while position < end and not cancelled():
            progress(position / end)
            time.sleep(_POLL_SECONDS)
            if time.monotonic() - supervised > _SUPERVISION_SECONDS:
                supervise()
                supervised = time.monotonic()
            now = time.monotonic()
            if playback.position > position:
                position, moved = playback.position, now
            if now - started > self._time_limit:
                raise SemodemError(
                    f"The transmission was cut at the time limit of {self._time_limit:g} s, because the "
                    "output device played too slowly. Check its cable, and close other programs."
                )
            if not stream.active or now - moved > STALL_SECONDS:
                raise SemodemError("The output device has stopped. Plug it in again, and send again.")
