"""The calling end of an exchange. It holds no device and no clock: bursts go out, and answers come in."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.io.pictures.image_set import Pixels
from semodem.modem.diagnosis import duration
from semodem.modem.exchange.answer import Answer, AnswerCode, State
from semodem.modem.exchange.picture import EncodedPicture
from semodem.modem.exchange.policy import plan_for_path
from semodem.modem.exchange.probe import probe
from semodem.modem.exchange.quality import least_airtime
from semodem.modem.exchange.timing import TURN_SECONDS
from semodem.modem.morse import can_spell, morse_burst, morse_seconds
from semodem.modem.planning import default_range
from semodem.modem.receiver import as_samples
from semodem.modem.report import Report
from semodem.modem.sender import FrameSender, SendOptions
from semodem.modem.transmission import TransmissionHeader
from semodem.support.errors import SemodemError, notice
from semodem.waveforms import Waveform

_MOST_FRAMES = 8
# A second probe is sent only if the picture keeps this many times its length.
_PICTURE_PER_RETRY = 3
_HIGHEST_RAISED_PLAN_DB = 10
# A typical photograph takes this much capacity for a PSNR of 30 dB, and twice as much for 3 dB more.
_BITS_PER_PIXEL_AT_30_DB, _DB_PER_OCTAVE = 0.2, 3

Steps = Generator[Samples, Answer | None, None]
Exchanged = Generator[Samples, Answer | None, Answer | None]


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
        self._coder, self._waveform, self._name, self._pixels = coder, waveform, name, pixels
        self._options, self._quality = replace(options, quality=None), options.quality
        self._call, self._seconds = options.call, options.seconds
        self._to = options.call.to
        self._own_morse = morse_seconds(options.callsign) + TURN_SECONDS if cw_id else 0.0
        # Until the other station says whether it identifies, it is taken to do as we do.
        self._allow_for_morse(cw_id)
        self._answer_seconds = AnswerCode(waveform, options.callsign, self._call).seconds + 2 * TURN_SECONDS
        self._longest_burst = math.inf
        self._steps: Steps | None = None
        self._check_airtime()

    def limit_bursts(self, seconds: float) -> None:
        """Keep each burst within a transmitter's time limit. Call this before `start`."""
        self._longest_burst = seconds
        if (needed := max(self._length(self._probe()), self._shortest_picture(), self._own_morse)) > seconds:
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
        answer = yield from self._send(self._probe(), f"Calling {self._to}.")
        retry = self._probe(robust=True) if answer is None else None
        if (
            retry is not None
            and (1 + _PICTURE_PER_RETRY) * self._length(retry) + self._answer_seconds <= self._left
        ):
            answer = yield from self._send(retry, f"Calling {self._to} again.")
        if answer is None:
            yield from self._fall_back()
        else:
            yield from self._deliver(answer.report)
        if self._own_morse:
            self.status, self.airtime = "Identifying in Morse.", self.airtime + self._own_morse
            yield morse_burst(self._options.callsign, self._waveform).samples
        self.status = self._outcome()

    def _fall_back(self) -> Steps:
        assert self._waveform.defaults is not None
        seconds = min(self._left, self._waveform.defaults.seconds if self._quality else math.inf)
        plan = default_range(self._coder, self._waveform, self._name, seconds)
        if options := self._fitted(*plan, seconds):
            picture = EncodedPicture(self._coder, self._waveform, options, self._pixels)
            burst = picture.next_stretch(len(picture), self._call)
            yield from self._send(burst, f"No answer. Sending the default picture, {self._describe(burst)}.")

    def _deliver(self, report: Report) -> Steps:
        """Send the picture, and then supplements until it is whole, or the airtime or the frames run out."""
        picture = self._encode(report, is_first=True)
        count, unanswered, is_new = len(picture or ()), 0, True
        while picture and count:
            burst = picture.next_stretch(count, self._call)
            what = f"a picture planned for {picture.options.snr_db:z.0f} dB" if is_new else "what is missing"
            answer = yield from self._send(burst, f"Sending {what}, {self._describe(burst)}.")
            if (
                not answer
                and self._call.turn < _MOST_FRAMES
                and self._length(query := self._probe()) <= self._left
            ):
                # Asking is far cheaper than repeating a picture whose acknowledgement was lost.
                answer = yield from self._send(query, f"Asking {self._to} what arrived.")
            if answer and answer.state == State.PART:
                picture.credit(answer.report)
            unanswered = 0 if answer else unanswered + 1
            if self.whole or unanswered > 1 or self._call.turn >= _MOST_FRAMES:
                return
            report = answer.report if answer else report
            missing, room = picture.missing(report), picture.most_within(self._left, self._call)
            count, is_new = min(missing or room, room), False
            # Where no supplement can make it whole, a new plan can, unless it would be far shorter.
            is_hopeless = answer and (missing is None or missing > room)
            is_worth_it = 2 * room >= len(picture) or (answer and answer.state == State.NOTHING)
            if is_hopeless and is_worth_it and (another := self._encode(report, is_first=False)):
                picture, count, is_new = another, len(another), True

    def _send(self, burst: Samples, status: str) -> Exchanged:
        """Transmit a frame, and return its answer. The answer's time is charged even if none is heard."""
        self.airtime += self._length(burst) + self._answer_seconds
        self.status, self.awaited = status, AnswerCode(self._waveform, self._options.callsign, self._call)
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
        callsign = self._options.callsign
        shared = TransmissionHeader(
            self._coder.fingerprint, 0, "adaptive", 0, 0, callsign=callsign, call=self._call
        )
        return probe(self._waveform, shared, robust)

    def _encode(self, report: Report, is_first: bool) -> EncodedPicture | None:
        """The picture for this path and the airtime that is left; None if none fits."""
        plan = plan_for_path(report, self._waveform, may_fall=is_first and self._quality is None)
        options = self._fitted(*plan, self._left, raised=is_first)
        if options is None:
            return None
        if self._quality is None:
            return EncodedPicture(self._coder, self._waveform, options, self._pixels)
        return self._encode_for_quality(options, self._quality)

    def _encode_for_quality(self, options: SendOptions, quality: float) -> EncodedPicture:
        def attempt(seconds: float) -> tuple[EncodedPicture, float]:
            picture = EncodedPicture(
                self._coder, self._waveform, replace(options, seconds=seconds), self._pixels
            )
            return picture, picture.simulated_psnr_db()

        bits = (
            math.prod(self._pixels.shape[:2])
            * _BITS_PER_PIXEL_AT_30_DB
            * 2 ** ((quality - 30) / _DB_PER_OCTAVE)
        )
        capacity = math.log2(1 + 10 ** (self._waveform.symbol_snr_db(options.snr_db) / 10))
        guess, limits = (
            bits / capacity / self._waveform.occupied_bandwidth,
            (self._shortest(options), self._left),
        )
        picture, psnr_db = least_airtime(attempt, quality, guess, limits)
        if psnr_db < quality:
            notice(f"On this path, the airtime reaches only about {psnr_db:.1f} dB, and not {quality:g} dB.")
        return picture

    def _fitted(
        self, snr_db: float, up_to_snr_db: float, seconds: float, raised: bool = True
    ) -> SendOptions | None:
        """The options for a plan, if a picture fits. Where a lower plan would not fit, it may be `raised`."""
        while True:
            lowest, highest = round(snr_db, 1), round(max(snr_db, up_to_snr_db), 1)
            options = replace(
                self._options, snr_db=lowest, up_to_snr_db=highest, seconds=seconds, call=self._call
            )
            if self._shortest(options) <= seconds:
                return options
            if not raised or snr_db >= _HIGHEST_RAISED_PLAN_DB:
                return None
            snr_db += 1

    def _shortest(self, options: SendOptions) -> float:
        height, width = self._pixels.shape[:2]
        return FrameSender(self._coder, self._waveform, options, 1).shortest_seconds((height, width))

    def _shortest_picture(self) -> float:
        plan = _HIGHEST_RAISED_PLAN_DB
        return self._shortest(replace(self._options, snr_db=plan, up_to_snr_db=2 * plan))

    def _check_airtime(self) -> None:
        needed = self._length(self._probe()) + self._answer_seconds + self._shortest_picture()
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
