"""The called end of an exchange, and the rules that keep an unattended transmitter safe."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np

from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.modem.exchange.answer import Answer, AnswerCode, State, allows_brief_answers
from semodem.modem.exchange.duty import DutyCycle
from semodem.modem.exchange.timing import TURN_SECONDS
from semodem.modem.heard_call import HeardCall
from semodem.modem.morse import morse_burst, morse_seconds
from semodem.modem.received import ReceivedImage
from semodem.modem.receiver import Receiver, as_samples
from semodem.modem.report import same_station
from semodem.waveforms import Waveform

_KEPT_CALLS = 4096
# With less, the rest could not make the picture whole, so the caller had better start again.
_LEAST_OF_AN_OPENING = 0.93
# An identification is due this long after the last answer, or at the latest this long after the first.
_LAPSE_SECONDS, _IDENTIFY_WITHIN_SECONDS = 30, 480


@dataclass
class _Progress:
    """Of one call: its latest turn, its picture, how we answer it, and whether we have signed it in Morse."""

    turn: int = -1
    state: State = State.NOTHING
    brief: bool = False
    signed: bool = False


class Answerer:
    """Answers the calls for one callsign. Get one from `Modem.answerer`.

    It answers no frame twice, and keeps to its duty cycle whatever it hears. Whether the channel is clear is
    for its user to check.

    Attributes:
        images: All that `hear` has received. A call has one item, which later frames improve.
        duty: Is charged each answer and identification, with `TURN_SECONDS` for keying.
        refusal: Why the latest call for this station got no answer; empty if it got one.
    """

    def __init__(self, coder: Coder, waveform: Waveform, callsign: str, cw_id: bool) -> None:
        self.images: list[ReceivedImage] = []
        self.duty = DutyCycle()
        self.refusal = ""
        self._waveform, self._callsign, self._cw_id = waveform, callsign, cw_id
        self._identifying_seconds = morse_seconds(callsign) + TURN_SECONDS if cw_id else 0.0
        self._receiver = Receiver(coder, [waveform], live=True)
        self._calls: OrderedDict[tuple[str, int], _Progress] = OrderedDict()
        # The call whose picture is the last of `images`.
        self._latest_call: tuple[str, int] | None = None
        # The times of the first and the last answer since the last identification.
        self._unidentified: tuple[float, float] | None = None
        self._clock = 0.0

    def hear(self, samples: Any, now: float | None = None) -> Samples | None:
        """Take one whole burst of the caller.

        Args:
            samples: Audio [N] or [N, channels], with any noise around the burst; None if nothing was heard.
            now: The time in seconds. By default, it passes only with the samples that are heard and sent.

        Returns:
            The samples to transmit, or None to stay silent.
        """
        if samples is None:
            return None
        samples, rate = as_samples(samples, audio=True), self._waveform.sample_rate
        calls: list[HeardCall] = []
        for image in self._receiver.run([samples]):
            calls += self._receiver.take_calls()
            pictures = (_key(call) for call in reversed(calls) if image.to and not call.is_probe)
            self._keep(image, next(pictures, None))
        calls += self._receiver.take_calls()
        self._clock = self._clock + len(samples) / rate + TURN_SECONDS if now is None else now
        ours = [call for call in calls if same_station(call.to, self._callsign)]
        reply = self.answer(ours[-1], self._clock) if ours else None
        self._clock += 0 if reply is None else len(reply) / rate + TURN_SECONDS
        return reply

    def answer(self, call: HeardCall, now: float) -> Samples | None:
        """Like `hear`, for a call from `Receiver.take_calls`. The answer suits the call's waveform."""
        if not same_station(call.to, self._callsign):
            return None
        progress = self._progress(call)
        if call.call.turn <= progress.turn:
            self.refusal = "It was heard before, and may be a recording."
            return None
        self.note(call)
        progress.turn = call.call.turn
        if call.is_probe:
            progress.brief = allows_brief_answers(call.report)

        is_whole = progress.state == State.WHOLE
        signs = self._cw_id and is_whole and call.call.allows_morse and not progress.signed
        waveform = type(call.waveform)(self._waveform.sample_rate)
        code = AnswerCode(waveform, call.callsign, call.call)
        seconds = code.seconds + TURN_SECONDS + (morse_seconds(self._callsign) if signs else 0)
        # No flood of calls may use up the time for the identification.
        if not self.duty.take(seconds, now, spare=0 if signs else self._identifying_seconds):
            self.refusal = (
                f"The station may answer for only {self.duty.limit_seconds:g} s in any "
                f"{self.duty.window_seconds / 60:g} minutes."
            )
            return None
        self.refusal = ""
        answer = Answer(progress.state, signs if is_whole else self._cw_id, call.report)
        reply = code.modulate(answer, progress.brief)
        if signs:
            progress.signed, self._unidentified = True, None
            return np.concatenate([reply, morse_burst(self._callsign, waveform).samples])
        if self._cw_id:
            self._unidentified = self._unidentified[0] if self._unidentified else now, now
        return reply

    def note(self, call: HeardCall) -> None:
        """Take what arrived in a frame that may not get its answer, since its caller will then ask."""
        progress = self._progress(call)
        if call.image and not call.image.lost:
            progress.state = max(progress.state, State.WHOLE if call.image.complete else State.PART)
        elif (call.opening or 0) >= _LEAST_OF_AN_OPENING:
            progress.state = max(progress.state, State.PART)

    def due(self, now: float) -> Samples | None:
        """The identification in Morse, if one is owed because no answer could end with it."""
        if self._unidentified is None:
            return None
        first, last = self._unidentified
        is_due = now >= min(last + _LAPSE_SECONDS, first + _IDENTIFY_WITHIN_SECONDS)
        if not (is_due and self.duty.take(self._identifying_seconds, now)):
            return None
        self._unidentified = None
        return morse_burst(self._callsign, self._waveform).samples

    def _progress(self, call: HeardCall) -> _Progress:
        progress = self._calls.setdefault(_key(call), _Progress())
        self._calls.move_to_end(_key(call))
        if len(self._calls) > _KEPT_CALLS:
            self._calls.popitem(last=False)
        return progress

    def _keep(self, image: ReceivedImage, call: tuple[str, int] | None) -> None:
        if call is None or call != self._latest_call:
            self.images.append(image)
        elif not image.lost and (image.complete or not self.images[-1].complete):
            self.images[-1] = image
        self._latest_call = call


def _key(call: HeardCall) -> tuple[str, int]:
    return call.callsign, call.call.identifier
