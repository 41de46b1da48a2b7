"""The operator's jobs: previews, sounds, transmissions and calls, one at a time."""

import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from semodem.dsp.arrays import Samples
from semodem.station.air import Air
from semodem.station.calling import Calling
from semodem.station.composer import Composer
from semodem.station.desk import Order
from semodem.station.drafts import Draft, Drafts, Edges, Outcome
from semodem.station.journal import Journal
from semodem.station.last_sent import LastSent, Transmission
from semodem.support.errors import SemodemError, collected_notices

_POLL_SECONDS = 0.05
_INTERRUPTED = "The sending was interrupted."
_GONE = "The station no longer holds this picture. Choose it again."
_PHASES = {
    "previewing": "Simulating the channel.",
    "rendering": "Making the sound.",
    "encoding": "Encoding the picture.",
    "waiting": "Waiting for the transmitter.",
    "transmitting": "Transmitting.",
    "calling": "Calling.",
}

Identifies = Callable[[bool, str], bool]
"""Whether to end with Morse, from whether the station's own radio sends, and from the callsign."""


@dataclass
class _Job:
    """`draft` is None for a repeat, which belongs to no page. `words` replace those of the phase."""

    draft: Draft | None
    key: str
    callsign: str
    phase: str
    words: str = ""
    cancelled: bool = False
    heeds_channel: bool = True
    notices: tuple[str, ...] = ()

    @property
    def is_for_the_air(self) -> bool:
        return self.phase not in ("previewing", "rendering")


class Outbox:
    """Runs each job on a thread of its own. `status` tells how it goes. A `key` is that of a draft.

    Args:
        composer: Encodes.
        air: The transmitter.
        calling: Hears the answers to a call.
        last_sent: Keeps the latest transmission.
        journal: Records every transmission.
        reason_to_wait: Carrier sense. While it gives one, no transmission starts, but for `send_now`.
        identifies: Decides on Morse.

    Attributes:
        drafts: The pictures that can be sent.
    """

    def __init__(
        self,
        composer: Composer,
        air: Air,
        calling: Calling,
        last_sent: LastSent,
        journal: Journal,
        reason_to_wait: Callable[[], str],
        identifies: Identifies,
    ) -> None:
        self.drafts = Drafts()
        self._composer, self._air, self._calling, self._last_sent = composer, air, calling, last_sent
        self._journal, self._reason_to_wait, self._identifies = journal, reason_to_wait, identifies
        self._job: _Job | None = None
        self._starting = threading.Lock()
        self._repeat_outcome = Outcome()
        self._interrupted = self._find_interrupted()

    def crop(self, key: str, edges: Edges | None) -> None:
        """Choose the part of a picture to send."""
        if (job := self._job) and job.key == key:
            raise SemodemError("The station is busy with this picture. Wait for it, or cancel the sending.")
        self.drafts.crop(self._draft(key), edges)

    def preview(self, key: str, order: Order, snr_db: float) -> None:
        """Start to simulate the channel at `snr_db`."""

        def work(job: _Job) -> Outcome:
            sent = self._encode(job, order)
            return Outcome("Cancelled.") if job.cancelled else self._composer.preview(sent, snr_db)

        self._start(_Job(self._draft(key), key, order.callsign, "previewing"), work)

    def make_sound(self, key: str, order: Order) -> None:
        """Start to encode for the browser to play. No radio is keyed."""

        def work(job: _Job) -> Outcome:
            sent = self._identified(job, self._encode(job, order), keyed=False)
            text = f"The sound is ready: {sent.seconds:.1f} s of {sent.waveform}. Play it, or download it."
            return Outcome("Cancelled.") if job.cancelled else Outcome(text, wav=sent.as_wav())

        self._start(_Job(self._draft(key), key, order.callsign, "rendering"), work)

    def send(self, key: str, order: Order) -> None:
        """Start to encode, to wait for a clear channel, and to transmit."""
        job = _Job(self._draft(key), key, order.callsign, "encoding")
        self._start(job, lambda job: self._send(job, self._encode(job, order)))

    def send_again(self, sent_key: str) -> None:
        """Start to repeat the latest transmission, if that is still the one with this key."""
        if (sent := self._last_sent.transmission) is None or sent.key != sent_key:
            raise SemodemError("Another picture has been sent since. Check which, and try again.")
        self._start(_Job(None, sent.key, sent.callsign, "encoding"), lambda job: self._send(job, sent))

    def call(self, key: str, order: Order, to: str) -> None:
        """Start an exchange with the station `to`, once the channel is clear."""
        self._calling.check(order, to)
        self._start(
            _Job(self._draft(key), key, order.callsign, "encoding"), lambda job: self._call(job, order, to)
        )

    def send_now(self) -> None:
        """End the wait for a clear channel. Only the operator can tell a loud noise from another station."""
        if (job := self._job) and job.phase == "waiting":
            job.heeds_channel = False

    def cancel(self) -> None:
        """Release the radio, or never key it."""
        if job := self._job:
            job.cancelled = True
        self._air.cancel()

    def close(self) -> None:
        """Cancel for good, and wait until the radio is released."""
        self._air.close()
        while (job := self._job) and job.phase == "waiting":
            time.sleep(_POLL_SECONDS)
        if job and job.phase == "encoding":
            self._record(job, "interrupted", _INTERRUPTED)

    def status(self, key: str) -> dict[str, Any]:
        """The job's `phase` and `progress`, and the outcome for a page whose draft is `key`, or "" for none.

        `image` and `sound` are None if there is none, and change whenever their content does.
        """
        job, draft = self._job, self.drafts.get(key)
        if draft:
            outcome = draft.outcome
        elif self._interrupted and key in ("", self._interrupted):
            outcome = Outcome(_INTERRUPTED, True, (_GONE,) if key else ())
        else:
            outcome = Outcome(_GONE, True) if key else Outcome()
        if job and (job.draft is None or key in ("", job.key)):
            words = "Cancelling." if job.cancelled else job.words or _PHASES[job.phase]
            outcome = Outcome(words, notices=job.notices)
        elif job and job.draft:
            busy = f"The station is busy with another picture, {job.draft.name}."
            outcome = replace(outcome, notices=(*outcome.notices, busy))
        return {
            "phase": job.phase if job else "idle",
            "progress": self._air.progress,
            "image": zlib.crc32(draft.outcome.jpeg or draft.jpeg) if draft else None,
            "sound": outcome.key if outcome.wav else None,
            "cropped": bool(draft and draft.edges),
            "outcome": outcome.text,
            "failed": outcome.failed,
            "notices": outcome.notices,
        }

    def repeat_status(self) -> dict[str, Any] | None:
        """What `send_again` would send, and how the latest repeat of it ended."""
        if (sent := self._last_sent.transmission) is None:
            return None
        words, outcome = (
            f"Last sent: {sent.name}, {sent.seconds:.1f} s of {sent.waveform}.",
            self._repeat_outcome,
        )
        return {"key": sent.key, "words": words, "outcome": outcome.text, "failed": outcome.failed}

    def _draft(self, key: str) -> Draft:
        if (draft := self.drafts.get(key)) is None:
            raise SemodemError(_GONE)
        return draft

    def _start(self, job: _Job, work: Callable[[_Job], Outcome]) -> None:
        with self._starting:
            if self._job:
                raise SemodemError("The station is busy with a picture. Wait for it, or cancel the sending.")
            self._job = job
        if job.is_for_the_air:
            self._interrupted, self._repeat_outcome = None, Outcome()
        threading.Thread(target=self._run, args=(job, work), daemon=True).start()

    def _run(self, job: _Job, work: Callable[[_Job], Outcome]) -> None:
        outcome = Outcome("It failed.", failed=True)
        try:
            outcome = work(job)
        except Exception as error:
            outcome = Outcome(
                str(error) if isinstance(error, SemodemError) else f"It failed. {error!r}", True
            )
            if job.is_for_the_air:
                self._record(job, "failed", outcome.text)
        finally:
            if job.draft:
                job.draft.outcome = replace(outcome, notices=job.notices)
            else:
                self._repeat_outcome = outcome
            self._job = None

    def _encode(self, job: _Job, order: Order) -> Transmission:
        assert job.draft is not None
        sent, job.notices = self._composer.transmission(job.draft, order)
        return sent

    def _identified(self, job: _Job, sent: Transmission, keyed: bool) -> Transmission:
        with collected_notices() as notices:
            cw_id = self._identifies(keyed, sent.callsign)
        job.notices += tuple(notices)
        return sent.with_morse() if cw_id else sent

    def _send(self, job: _Job, picture: Transmission) -> Outcome:
        def work() -> Outcome | None:
            job.phase, again = "transmitting", "" if job.draft else " again"
            self._record(job, "started", f"Transmitting {sent.name}{again} for {sent.seconds:.1f} s.")
            whole = self._transmit(job, sent.samples, sent.sample_rate)
            self._last_sent.keep(picture)
            return Outcome(f"Sent a picture{again} in {sent.seconds:.1f} s.") if whole else None

        sent = self._identified(job, picture, keyed=True)
        return self._on_a_clear_channel(job, work)

    def _call(self, job: _Job, order: Order, to: str) -> Outcome:
        def tell(words: str) -> None:
            job.words = words

        def work() -> Outcome | None:
            job.phase = "calling"
            self._record(job, "started", f"Calling {to} with {draft.name}.")
            ended = self._calling.run(call, partial(self._transmit, job), lambda: self._stops(job), tell)
            return Outcome(call.caller.status, failed=not call.caller.whole) if ended else None

        assert job.draft is not None
        draft = job.draft
        with collected_notices() as changes:
            call = self._calling.prepare(draft, order, to, self._identifies(True, order.callsign))
            outcome = self._on_a_clear_channel(job, work)
        job.notices = tuple(dict.fromkeys([*changes, *job.notices]))
        return outcome

    def _on_a_clear_channel(self, job: _Job, work: Callable[[], Outcome | None]) -> Outcome:
        """Do `work` with the transmitter, and record how it ended. It returns None if it was stopped."""
        while not self._stops(job):
            job.words = self._reason_to_wait() if job.heeds_channel else ""
            if not job.words:
                with self._air.turn() as granted:
                    if granted:
                        return self._ended(job, work())
            job.phase = "waiting"
            time.sleep(_POLL_SECONDS)
        return self._ended(job, None)

    def _transmit(self, job: _Job, samples: Samples, sample_rate: float) -> bool:
        whole, faults = self._air.transmit(samples, sample_rate, lambda: job.cancelled)
        job.notices += tuple(faults)
        return whole

    def _stops(self, job: _Job) -> bool:
        return job.cancelled or self._air.is_closed()

    def _ended(self, job: _Job, outcome: Outcome | None) -> Outcome:
        state = "sent" if outcome else "cancelled" if job.cancelled else "interrupted"
        outcome = outcome or (Outcome("Cancelled.") if job.cancelled else Outcome(_INTERRUPTED, failed=True))
        self._record(job, state, outcome.text)
        return outcome

    def _record(self, job: _Job, state: str, text: str) -> None:
        self._journal.record(text, sending=state, picture=job.key, callsign=job.callsign)

    def _find_interrupted(self) -> str | None:
        """The key of the picture that was being sent when the station last stopped or crashed."""
        sendings = [event for event in self._journal.previous_run if "sending" in event]
        last = sendings[-1] if sendings else {}
        if last.get("sending") == "started":
            self._journal.record(f"{_INTERRUPTED} The station had crashed or been killed.")
        return last.get("picture") if last.get("sending") in ("started", "interrupted") else None
