"""The station's one transmitter, which the operator's jobs and the automatic answers take in turn."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from semodem.dsp.arrays import Samples
from semodem.io.devices.rigctld import RadioKeyedError
from semodem.io.devices.transmitter import Transmitter
from semodem.station.journal import Journal
from semodem.support.errors import SemodemError, collected_notices

# The input lags behind the air, so the station's own signal still comes in after the radio is released.
_MUTE_AFTER_SECONDS = 1.5
_RADIO_POLL_SECONDS = 2.0


class Air:
    """Every transmission of the station goes through `transmit`, within a `turn`.

    Args:
        transmitter: The sound card and the radio.
        journal: Takes faults, and the alarm about a radio that stays keyed.
        stopped: Once it is true, the radio is released and stays so.

    Attributes:
        transmitting: Whether the radio is keyed, or is about to be.
        silent_seconds: How much longer than a signal the radio is keyed for it.
        progress: The proportion of the present transmission that has been played.
    """

    def __init__(self, transmitter: Transmitter, journal: Journal, stopped: Callable[[], bool]) -> None:
        self.transmitting, self.progress = False, 0.0
        self.silent_seconds = transmitter.silent_seconds
        self._transmitter, self._journal, self._stopped = transmitter, journal, stopped
        self._turn = threading.Lock()
        self._closed = threading.Event()
        self._cancelled = False
        self._muted_until = 0.0
        threading.Thread(target=self._watch_radio, daemon=True).start()

    @contextmanager
    def turn(self) -> Iterator[bool]:
        """Try to have the transmitter for the length of the block. Yields whether that succeeded."""
        if not self._turn.acquire(blocking=False):
            yield False
            return
        try:
            self._cancelled = False
            yield True
        finally:
            self._turn.release()

    def transmit(
        self,
        samples: Samples,
        sample_rate: float,
        cancelled: Callable[[], bool] = lambda: False,
        mute: bool = True,
    ) -> tuple[bool, list[str]]:
        """Key the radio, play audio [N] and release the radio.

        Args:
            samples: Full scale is 1.
            sample_rate: In hertz.
            cancelled: Polled; ends the transmission early.
            mute: Whether the station's own receiver must be kept from hearing it.

        Returns:
            Whether all of it was played, and the faults on the way.
        """

        def played(proportion: float) -> None:
            self.progress = proportion
            if mute:
                self._muted_until = time.monotonic() + _MUTE_AFTER_SECONDS

        self.transmitting = True
        try:
            # The transmitter polls before it keys, so `close` either waits for the turn or is seen.
            with collected_notices() as faults:
                whole = self._transmitter.send(
                    samples, sample_rate, lambda: cancelled() or self._cancelled or self.is_closed(), played
                )
        except RadioKeyedError as error:
            self._journal.raise_alarm("radio", str(error))
            raise SemodemError("The sending failed, because the radio could not be controlled.") from error
        finally:
            self.transmitting, self.progress = False, 0.0
        for fault in faults:
            self._journal.record(fault)
        return whole, faults

    def muted(self) -> bool:
        """Whether the input may hold the station's own signal."""
        return time.monotonic() < self._muted_until

    def cancel(self) -> None:
        """Release the radio for the rest of the present turn."""
        self._cancelled = True

    def is_closed(self) -> bool:
        """Whether the station is stopping."""
        return self._closed.is_set() or self._stopped()

    def close(self) -> None:
        """Cancel for good, and wait until the present turn has ended."""
        self._closed.set()
        with self._turn:
            pass

    def _watch_radio(self) -> None:
        """Only during an alarm: rigctld may open the serial port for a client, which keys some radios."""
        while not self._closed.wait(_RADIO_POLL_SECONDS):
            with suppress(SemodemError):
                if self._journal.has_fault("radio") and self._transmitter.is_keyed() is False:
                    self._journal.clear_alarm("radio", "The radio is released.")
