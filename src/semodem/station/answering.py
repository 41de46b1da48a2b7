"""What the station does about the calls that it hears. Nothing else transmits by itself."""

import threading
import time
from collections import deque
from dataclasses import asdict

from semodem.dsp.arrays import Samples
from semodem.modem.exchange.answerer import Answerer
from semodem.modem.exchange.duty import DutyCycle
from semodem.modem.exchange.timing import answer_window
from semodem.modem.heard_call import HeardCall
from semodem.modem.report import same_station
from semodem.station.air import Air
from semodem.station.carrier_sense import CarrierSense
from semodem.station.journal import Journal
from semodem.station.keeper import waveform_name
from semodem.station.listener import Listener
from semodem.station.roster import Roster, report_text
from semodem.support.errors import SemodemError

_POLL_SECONDS = 0.05
# The receiver reads up to this far past the end of a frame before it gives it.
_LOOK_AHEAD_SECONDS = 2.5
# Saving a picture holds the receiver up. The energy detector is never behind, and covers this much.
_MOST_BEHIND_SECONDS = 3
# After a call or its answer, the caller waits or encodes, and the receiver needs a while to lock again.
_ENGAGED_SECONDS = 10
# Calls without end must keep neither the operator nor the identification waiting.
_LONGEST_ENGAGEMENT_SECONDS = 120


def note_call(roster: Roster, call: HeardCall) -> None:
    """List the sender of a probe as heard. That of a picture is listed with it."""
    if call.is_probe:
        text = f"{call.callsign} is calling {call.to}, and is heard at {report_text(call.report)}."
        roster.note(text, **asdict(call.report), waveform=waveform_name(call.waveform))


class _KeyedDutyCycle(DutyCycle):
    """Also charges the silence for which the radio is keyed around each transmission."""

    def __init__(self, silent_seconds: float) -> None:
        super().__init__()
        self._silent_seconds = silent_seconds

    def take(self, seconds: float, now: float, spare: float = 0) -> bool:
        return super().take(seconds + self._silent_seconds, now, spare and spare + self._silent_seconds)


class Answering:
    """Answers on a thread of its own. Only a station that was started with --answer has one.

    Args:
        answerer: Decides what to answer, refuses replays, and keeps the duty cycle.
        sample_rate: Of its answers, in hertz.
        callsign: The station's.
        listener: Tells how far the receiver is behind.
        channel: Tells whether the channel is clear.
        air: The transmitter.
        journal: Records each answer, and why a call got none.
    """

    def __init__(
        self,
        answerer: Answerer,
        sample_rate: float,
        callsign: str,
        listener: Listener,
        channel: CarrierSense,
        air: Air,
        journal: Journal,
    ) -> None:
        self._answerer, self._rate, self._callsign = answerer, sample_rate, callsign
        self._listener, self._channel, self._air, self._journal = listener, channel, air, journal
        answerer.duty = _KeyedDutyCycle(air.silent_seconds)
        # A caller waits only for the answer to its latest frame.
        self._pending: deque[tuple[HeardCall, float]] = deque(maxlen=1)
        self._engaged_since = self._engaged_until = self._noise_power = 0.0
        journal.record(self._terms())
        threading.Thread(target=self._run, daemon=True).start()

    def hear(self, call: HeardCall, read_at: float) -> None:
        """Take a frame of an exchange, whose end was read at `read_at` on the clock of `time.monotonic`."""
        if same_station(call.to, self._callsign):
            deadline = read_at + answer_window(call.seconds) - _LOOK_AHEAD_SECONDS
            self._engage()
            self._pending.append((call, deadline))

    def is_engaged(self) -> bool:
        """Whether an exchange is under way, into which the operator's picture would break."""
        return time.monotonic() < self._engaged_until and not self._is_flooded()

    def status(self) -> str:
        """The terms on which the station answers, and how much of its duty cycle is used."""
        return f"{self._terms()} It has used {self._answerer.duty.used(time.monotonic()):.0f} s."

    def _engage(self, own_seconds: float = 0) -> None:
        if (now := time.monotonic()) > self._engaged_until:
            self._engaged_since = now
        self._engaged_until = now + own_seconds + _ENGAGED_SECONDS

    def _is_flooded(self) -> bool:
        return self._engaged_since + _LONGEST_ENGAGEMENT_SECONDS < time.monotonic() < self._engaged_until

    def _may_identify(self) -> bool:
        """Not in the gaps of an exchange: Morse there would take the place of an acknowledgement."""
        in_a_gap = self.is_engaged() or self._channel.is_receiving()
        return (self._is_flooded() or not in_a_gap) and not self._obstacle()

    def _terms(self) -> str:
        duty = self._answerer.duty
        return (
            f"The station answers calls to {self._callsign} by itself, for at most {duty.limit_seconds:g} s "
            f"in any {duty.window_seconds / 60:g} minutes."
        )

    def _run(self) -> None:
        while not self._air.is_closed():
            time.sleep(_POLL_SECONDS)
            try:
                if self._pending:
                    self._answer(*self._pending.pop())
                elif self._may_identify():
                    with self._air.turn() as granted:
                        if granted and (morse := self._answerer.due(time.monotonic())) is not None:
                            self._transmit(morse, "Identifying in Morse")
            except Exception as error:
                text = str(error) if isinstance(error, SemodemError) else repr(error)
                self._journal.record(f"An automatic transmission failed. {text}", answering="failed")

    def _answer(self, call: HeardCall, deadline: float) -> None:
        self._answerer.note(call)
        self._noise_power = call.power / 10 ** (call.report.snr_db / 10)
        refusal = "The computer decoded it too late."
        while time.monotonic() < deadline and not (self._pending or self._air.is_closed()):
            if not (refusal := self._obstacle()):
                with self._air.turn() as granted:
                    if granted and (reply := self._answerer.answer(call, time.monotonic())) is not None:
                        self._engage(len(reply) / self._rate)
                        return self._transmit(reply, f"Answering {call.callsign}")
                    refusal = self._answerer.refusal if granted else "The station was transmitting."
                break
            time.sleep(_POLL_SECONDS)
        return self._journal.report(f"A call from {call.callsign} was not answered. {refusal}".strip())

    def _obstacle(self) -> str:
        """Why the station may not transmit now; empty if it may."""
        if self._journal.has_fault("radio") or self._journal.has_fault("input"):
            return "An alarm stands."
        if self._listener.seconds_behind > _MOST_BEHIND_SECONDS:
            return "The computer was too busy to tell whether the channel was clear."
        if not self._channel.is_free_for_an_answer(self._noise_power):
            return "The channel was not clear."
        return ""

    def _transmit(self, samples: Samples, words: str) -> None:
        self._journal.record(f"{words} for {len(samples) / self._rate:.1f} s.", answering="started")
        # Tones decode as nothing, and the caller goes on at once. So the receiver is not muted.
        if not self._air.transmit(samples, self._rate, mute=False)[0]:
            self._journal.record("The automatic transmission was cancelled.", answering="cancelled")
