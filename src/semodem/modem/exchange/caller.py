"""The calling end of an exchange. It holds no device and no clock: bursts go out, and answers come in."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.io.pictures.image_set import Pixels
from semodem.modem.diagnosis import duration
from semodem.modem.exchange.answer import Answer, AnswerCode, State, allows_brief_answers
from semodem.modem.exchange.picture import EncodedPicture
from semodem.modem.exchange.planner import Planner
from semodem.modem.exchange.policy import OPENING_SHARE, needs_opening, plan_for_path
from semodem.modem.exchange.probe import probe
from semodem.modem.exchange.timing import TURN_SECONDS
from semodem.modem.morse import can_spell, morse_burst, morse_seconds
from semodem.modem.planning import default_range
from semodem.modem.receiver import as_samples
from semodem.modem.report import Report
from semodem.modem.sender import SendOptions
from semodem.modem.transmission import TransmissionHeader
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform

_MOST_FRAMES = 8
# A second probe is sent only if the picture keeps this many times its length.
_PICTURE_PER_RETRY = 3
# An opening is sent only if the picture keeps this many times what its answer costs.
_PICTURE_PER_OPENING = 6

Steps = Generator[Samples, Answer | None, None]
Exchanged = Generator[Samples, Answer | None, Answer | None]
Next = tuple[EncodedPicture, int]
"""A picture, and how many of its symbols to send."""


class Caller:
    """Sends one picture to one station. Get one from `Modem.call`.

    Attributes:
        airtime: The seconds so far: each burst, the time for its answer, and `TURN_SECONDS` after both.
        report: How the other station last heard us; None until it answers.
        whole: Whether it says that the picture is whole; None if it has not said.
        status: What is being sent, and at the end the outcome, in a sentence.
        awaited: Finds the answer to the latest burst; None if that asks for none.
        pause_seconds: How long to stay silent after the latest answer, since Morse may follow it.
    """

    def __init__(
        self, coder: Coder, waveform: Waveform, name: str, options: SendOptions, pixels: Pixels, cw_id: bool
    ) -> None:
        assert options.call is not None
        assert options.seconds is not None
        self.airtime = self.pause_seconds = 0.0
        self.report: Report | None = None
        self.whole: bool | None = None
        self.status = ""
        self.awaited: AnswerCode | None = None
        self._coder, self._waveform, self._name = coder, waveform, name
        self._callsign, self._quality = options.callsign, options.quality
        self._planner = Planner(coder, waveform, options, pixels)
        self._call, self._seconds = options.call, options.seconds
        self._to = options.call.to
        self._own_morse = morse_seconds(options.callsign) + TURN_SECONDS if cw_id else 0.0
        # Until the other station says whether it identifies, it is taken to do as we do.
        self._allow_for_morse(cw_id)
        code = AnswerCode(waveform, options.callsign, self._call)
        self._full_answer = self._answer_seconds = code.seconds + 2 * TURN_SECONDS
        self._brief_answer = code.brief_seconds + 2 * TURN_SECONDS
        self._longest_burst = math.inf
        self._steps: Steps | None = None
        self._check_airtime()

    def limit_bursts(self, seconds: float) -> None:
        """Keep each burst within a transmitter's time limit. Call this before `start`."""
        self._longest_burst = seconds
        needed = max(self._length(self._probe()), self._planner.shortest_seconds, self._own_morse)
        if needed > seconds:
            raise SemodemError(
                f"A burst of {duration(needed)} does not fit in the time limit. Raise --time-limit."
            )

    def start(self) -> Samples:
        """The first samples to transmit."""
        if self._steps is not None:
            raise SemodemError("This call has started already. Make another with `Modem.call`.")
        self._steps = self._exchange()
        return next(self._steps)

    def hear(self, samples: Any) -> Samples | None:
        """Take what was heard after the latest burst.

        Args:
            samples: Audio [N] or [N, channels], with any noise around the answer; None if there was none.

        Returns:
            The next samples to transmit, or None when the exchange is over.
        """
        if self._steps is None:
            raise SemodemError("This call has not started. Transmit what `start` returns first.")
        listening = self.awaited if samples is not None else None
        answer = listening.find(as_samples(samples, audio=True)) if listening else None
        self.awaited, self.pause_seconds = None, TURN_SECONDS
        try:
            return self._steps.send(answer)
        except StopIteration:
            return None

    def _exchange(self) -> Steps:
        answer = yield from self._ask(self._probe(), f"Calling {self._to}.")
        retry = self._probe(robust=True) if answer is None else None
        if (
            retry is not None
            and (1 + _PICTURE_PER_RETRY) * self._length(retry) + self._answer_seconds <= self._left
        ):
            answer = yield from self._ask(retry, f"Calling {self._to} again.")
        if answer is None:
            yield from self._fall_back()
        else:
            yield from self._deliver(answer.report)
        if self._own_morse:
            self.status, self.airtime = "Identifying in Morse.", self.airtime + self._own_morse
            yield morse_burst(self._callsign, self._waveform).samples
        self.status = self._outcome()

    def _fall_back(self) -> Steps:
        assert self._waveform.defaults is not None
        seconds = min(self._left, self._waveform.defaults.seconds if self._quality else math.inf)
        plan = default_range(self._coder, self._waveform, self._name, seconds)
        if options := self._planner.fitted(plan, seconds):
            picture = self._planner.encode(options)
            burst = picture.next_stretch(len(picture), self._call)
            yield from self._send(burst, f"No answer. Sending the default picture, {self._describe(burst)}.")

    def _deliver(self, report: Report) -> Steps:
        """Send the picture, and then what is missing, until it is whole or the airtime or frames run out."""
        picture, unanswered = self._first_picture(report), 0
        count = picture.first_count if picture else 0
        while picture and count:
            what = picture.describe_next()
            burst = picture.next_stretch(count, self._call)
            answer = yield from self._send(burst, f"Sending {what}, {self._describe(burst)}.")
            answer = answer or (yield from self._query())
            if answer and answer.state == State.PART:
                picture.credit(answer.report)
            unanswered = 0 if answer else unanswered + 1
            if self.whole or unanswered > 1 or self._call.turn >= _MOST_FRAMES:
                return
            report = answer.report if answer else report
            step = self._after_opening if picture.unsent else self._after_picture
            picture, count = step(picture, answer, report)

    def _query(self) -> Exchanged:
        """Asking is far cheaper than repeating a picture whose acknowledgement was lost."""
        query, longer_answer = self._probe(), self._full_answer - self._answer_seconds
        if self._call.turn >= _MOST_FRAMES or self._length(query) + longer_answer > self._unspent:
            return None
        return (yield from self._ask(query, f"Asking {self._to} what arrived."))

    def _after_opening(self, picture: EncodedPicture, answer: Answer | None, report: Report) -> Next:
        """The rest of the picture if the path has held, and otherwise a new plan."""
        room = picture.most_within(self._left, self._call)
        has_held = answer and answer.state == State.PART and picture.suits(report)
        if not (has_held and room >= picture.unsent) and (another := self._another_picture(report)):
            return another, len(another)
        return picture, min(picture.unsent, room)

    def _after_picture(self, picture: EncodedPicture, answer: Answer | None, report: Report) -> Next:
        """A supplement. Where none would do, a new plan, unless that would be far shorter."""
        missing, room = picture.missing(report), picture.most_within(self._left, self._call)
        is_hopeless = answer and (missing is None or missing > room)
        is_worth_it = 2 * room >= len(picture) or (answer and answer.state == State.NOTHING)
        if is_hopeless and is_worth_it and (another := self._another_picture(report)):
            return another, len(another)
        return picture, min(missing or room, room)

    def _ask(self, probe: Samples, status: str) -> Exchanged:
        """`_send` for a probe, whose report settles how long the answers are."""
        self._answer_seconds = self._full_answer
        answer = yield from self._send(probe, status)
        if answer and allows_brief_answers(answer.report):
            self.airtime -= self._full_answer - self._brief_answer
            self._answer_seconds = self._brief_answer
        return answer

    def _send(self, burst: Samples, status: str) -> Exchanged:
        """Transmit a frame, and return its answer. The answer's time is charged even if none is heard."""
        self.airtime += self._length(burst) + self._answer_seconds
        self.status, self.awaited = status, AnswerCode(self._waveform, self._callsign, self._call)
        answer = yield burst
        self._call = replace(self._call, turn=self._call.turn + 1)
        if answer is None:
            self.whole = None
            return None
        self.report = answer.report
        self.whole = answer.state == State.WHOLE
        if not self.whole:
            self._allow_for_morse(answer.identifies)
        elif answer.identifies:
            self.airtime += self._their_morse
            self.pause_seconds += self._their_morse
        return answer

    @property
    def _unspent(self) -> float:
        return self._seconds - self.airtime - self._answer_seconds - self._own_morse - self._their_morse

    @property
    def _left(self) -> float:
        """The longest that the next frame may be."""
        return min(self._unspent, self._longest_burst)

    def _probe(self, robust: bool = False) -> Samples:
        shared = TransmissionHeader(
            self._coder.fingerprint, 0, "adaptive", 0, 0, callsign=self._callsign, call=self._call
        )
        return probe(self._waveform, shared, robust)

    def _first_picture(self, report: Report) -> EncodedPicture | None:
        """The picture for this path and the airtime that is left; None if none fits."""
        takes_all = self._quality is None
        plan = plan_for_path(report, self._waveform, may_fall=takes_all)
        seconds = min(self._unspent - self._answer_seconds, self._longest_burst)
        opens = (
            takes_all
            and self._coder.has_threshold
            and seconds >= _PICTURE_PER_OPENING * self._answer_seconds
            and needs_opening(report, self._waveform)
        )
        options = self._planner.fitted(plan, seconds, raised=False, opening=OPENING_SHARE) if opens else None
        options = options or self._planner.fitted(plan, self._left)
        return self._planner.encode(options, self._quality) if options else None

    def _another_picture(self, report: Report) -> EncodedPicture | None:
        plan = plan_for_path(report, self._waveform, may_fall=self._quality is None, has_changed=True)
        options = self._planner.fitted(plan, self._left, raised=False)
        return self._planner.encode(options, self._quality) if options else None

    def _check_airtime(self) -> None:
        needed = self._length(self._probe()) + self._answer_seconds + self._planner.shortest_seconds
        if (lacking := needed - self._unspent) > 0:
            with_morse = ", with its Morse" if self._own_morse else ""
            raise SemodemError(
                f"{self._seconds:g} s is too short: the shortest exchange takes "
                f"{duration(self._seconds + lacking)}{with_morse}. Allow more seconds."
            )

    def _allow_for_morse(self, identifies: bool) -> None:
        self._their_morse = morse_seconds(self._to) if identifies and can_spell(self._to) else 0.0
        self._call = replace(self._call, allows_morse=self._their_morse > 0)

    def _length(self, burst: Samples) -> float:
        return len(burst) / self._waveform.sample_rate

    def _describe(self, burst: Samples) -> str:
        return f"for {self._length(burst):.1f} s"

    def _outcome(self) -> str:
        if self.report is None:
            return f"{self._to} did not answer, so the picture was sent with the default plan."
        heard = f"{self._to} hears us at {self.report.snr_db:z.0f} dB{', with fading' * self.report.fades}"
        said = {
            True: "has the whole picture",
            False: "does not have the whole picture",
            None: "did not say what arrived",
        }
        return f"{heard}, and {said[self.whole]}."
