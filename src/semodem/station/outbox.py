"""The sending side of the station: previews and transmissions, one job at a time."""

import math
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.io.devices.rigctld import RadioKeyedError
from semodem.io.devices.transmitter import Transmitter
from semodem.modem.modem import Modem
from semodem.reporting.record import record_of, state_text
from semodem.station.album import image_as_jpeg
from semodem.station.drafts import Draft, Drafts, Outcome
from semodem.station.journal import Journal
from semodem.support.errors import SemodemError, collected_notices
from semodem.waveforms import WAVEFORMS

MAX_SECONDS = 120
# The input lags behind the air, so the station's own signal still comes in after the radio is released.
_MUTE_AFTER_SECONDS = 1.5
_POLL_SECONDS = 0.05
_RADIO_POLL_SECONDS = 2.0
_INTERRUPTED = "The sending was interrupted."
_GONE = "The station no longer holds this picture. Choose it again."
_PHASES = {
    "previewing": "Simulating the channel.",
    "encoding": "Encoding the picture.",
    "waiting": "Waiting until the other station has finished.",
    "transmitting": "Transmitting.",
}


@dataclass(frozen=True)
class SendRequest:
    """What to send: the key of a draft, the most airtime in seconds, and the sender's callsign."""

    picture: str
    seconds: float
    callsign: str


@dataclass
class _Job:
    draft: Draft
    request: SendRequest
    phase: str
    progress: float = 0.0
    cancelled: bool = False
    notices: tuple[str, ...] = ()


class Outbox:
    """Runs each job on a thread of its own. `status` tells how it goes.

    Args:
        coder: The model.
        waveform: The name of an audio waveform.
        sample_rate: The sound card's, in hertz; None for the waveform's default.
        transmitter: The sound card and the radio.
        journal: Records every transmission.
        channel_busy: Carrier sense. While it is true, no transmission starts.
        snr_db: The lowest SNR to plan for; None for the waveform's default.
        callsign: What the page offers at first.
        stopped: Once it is true, the radio is released and stays so.

    Attributes:
        drafts: The pictures that can be sent.
        settings: The limit and the first values of the page's form.
    """

    def __init__(
        self,
        coder: Coder,
        waveform: str,
        sample_rate: float | None,
        transmitter: Transmitter,
        journal: Journal,
        channel_busy: Callable[[], bool],
        snr_db: float | None,
        callsign: str | None,
        stopped: Callable[[], bool],
    ) -> None:
        self._modem = Modem(coder, waveform, sample_rate=sample_rate)
        self._waveform = WAVEFORMS.get(waveform)(sample_rate, None)
        self._transmitter, self._journal, self._snr_db = transmitter, journal, snr_db
        self._channel_busy, self._station_stopped = channel_busy, stopped
        self._max_seconds = most = math.floor(min(MAX_SECONDS, transmitter.max_seconds))
        usual = self._waveform.defaults.seconds if self._waveform.defaults else most
        self.settings = {"max_seconds": most, "seconds": min(usual, most), "callsign": callsign or ""}
        self.drafts = Drafts()
        self._encoded: tuple[SendRequest, Samples, tuple[str, ...]] | None = None
        self._job: _Job | None = None
        self._starting = threading.Lock()
        self._closed = threading.Event()
        self._muted_until = 0.0
        self._interrupted = self._find_interrupted()
        threading.Thread(target=self._watch_radio, daemon=True).start()

    def preview(self, request: SendRequest, snr_db: float) -> None:
        """Start to pass the very samples that `send` would play through AWGN at `snr_db` to a receiver."""
        self._start(request, "previewing", lambda job: self._preview(job, snr_db))

    def send(self, request: SendRequest) -> None:
        """Start to encode, to wait for a clear channel, and to transmit."""
        self._start(request, "encoding", self._send)

    def cancel(self) -> None:
        """Release the radio, or never key it."""
        if job := self._job:
            job.cancelled = True

    def close(self) -> None:
        """Cancel for good, and wait until the radio is released."""
        self._closed.set()
        while (job := self._job) and job.phase in ("waiting", "transmitting"):
            time.sleep(_POLL_SECONDS)
        if job and job.phase == "encoding":
            self._record(job, "interrupted", _INTERRUPTED)

    def on_air(self) -> bool:
        """Whether the input may hold the station's own signal."""
        job = self._job
        return bool(job and job.progress) or time.monotonic() < self._muted_until

    def status(self, key: str) -> dict[str, Any]:
        """The job's `phase` and `progress`, and the outcome for a page whose draft is `key`, or "" for none.

        `image` is None without a draft, and changes whenever the picture to show does.
        """
        job, draft = self._job, self.drafts.get(key)
        if draft:
            outcome = draft.outcome
        elif self._interrupted and key in ("", self._interrupted):
            outcome = Outcome(_INTERRUPTED, True, (_GONE,) if key else ())
        else:
            outcome = Outcome(_GONE, True) if key else Outcome()
        if job and key in ("", job.draft.key):
            outcome = Outcome("Cancelling." if job.cancelled else _PHASES[job.phase], notices=job.notices)
        elif job:
            busy = f"The station is busy with another picture, {job.draft.name}."
            outcome = replace(outcome, notices=(*outcome.notices, busy))
        return {
            "phase": job.phase if job else "idle",
            "progress": job.progress if job else 0,
            "image": zlib.crc32(draft.outcome.jpeg) if draft else None,
            "outcome": outcome.text,
            "failed": outcome.failed,
            "notices": outcome.notices,
        }

    def _start(self, request: SendRequest, phase: str, work: Callable[[_Job], Outcome]) -> None:
        if (draft := self.drafts.get(request.picture)) is None:
            raise SemodemError(_GONE)
        if request.seconds > self._max_seconds:
            raise SemodemError(f"The airtime is over the limit. Choose at most {self._max_seconds} s.")
        with self._starting:
            if self._job:
                raise SemodemError("The station is busy with a picture. Wait for it, or cancel the sending.")
            self._job = job = _Job(draft, request, phase)
        threading.Thread(target=self._run, args=(job, work), daemon=True).start()

    def _run(self, job: _Job, work: Callable[[_Job], Outcome]) -> None:
        outcome = Outcome("It failed.", failed=True)
        try:
            outcome = work(job)
        except Exception as error:
            text = str(error) if isinstance(error, SemodemError) else f"{outcome.text} {error!r}"
            outcome = Outcome(text, failed=True)
            if isinstance(error, RadioKeyedError):
                self._journal.raise_alarm("radio", text)
                outcome = Outcome("The sending failed, because the radio could not be controlled.", True)
            if job.phase != "previewing":
                self._record(job, "failed", outcome.text)
        finally:
            job.draft.outcome = replace(outcome, notices=job.notices)
            self._job = None

    def _encode(self, job: _Job) -> Samples:
        request = job.request
        if self._encoded is None or self._encoded[0] != request:
            pixels, notices = job.draft.read()
            with collected_notices() as changes:
                samples = self._modem.modulate(
                    [pixels], self._snr_db, seconds=request.seconds, callsign=request.callsign
                )
            self._encoded = request, samples, tuple(dict.fromkeys(notices + changes))
        _, samples, job.notices = self._encoded
        return samples

    def _preview(self, job: _Job, snr_db: float) -> Outcome:
        samples, noise = self._encode(job), np.random.default_rng(0)
        if job.cancelled:
            return Outcome("Cancelled.")
        heard = impair([samples], Impairments(snr_db), float(samples.var()), self._waveform, noise)
        arrived = [image for image in self._modem.receiver().run(heard) if not image.lost]
        if not arrived:
            return Outcome(f"Nothing would arrive at {snr_db:g} dB. This is the original.", failed=True)
        got, seconds = arrived[0], len(samples) / self._modem.sample_rate
        remarks = ", ".join(filter(None, (got.label, state_text(record_of(got)))))
        text = f"As it would arrive at {snr_db:g} dB, in {seconds:.1f} s{f': {remarks}' if remarks else ''}."
        return Outcome(text, not got.complete, jpeg=b"" if got.pixels is None else image_as_jpeg(got))

    def _send(self, job: _Job) -> Outcome:
        def stopped() -> bool:
            return job.cancelled or self._closed.is_set() or self._station_stopped()

        def played(proportion: float) -> None:
            job.progress, self._muted_until = proportion, time.monotonic() + _MUTE_AFTER_SECONDS

        self._interrupted = None
        samples, rate = self._encode(job), self._modem.sample_rate
        while self._channel_busy() and not stopped():
            job.phase = "waiting"
            time.sleep(_POLL_SECONDS)
        seconds, whole = len(samples) / rate, False
        if not stopped():
            # The transmitter reads `stopped` again before it keys, so `close` either waits or is seen.
            job.phase = "transmitting"
            self._record(job, "started", f"Transmitting {job.draft.name} for {seconds:.1f} s.")
            with collected_notices() as faults:
                whole = self._transmitter.send(samples, rate, stopped, played)
            job.notices += tuple(faults)
            for fault in faults:
                self._journal.record(fault)
        if whole:
            state, text = "sent", f"Sent a picture in {seconds:.1f} s."
        else:
            state, text = ("cancelled", "Cancelled.") if job.cancelled else ("interrupted", _INTERRUPTED)
        self._record(job, state, text)
        return Outcome(text, failed=state == "interrupted")

    def _record(self, job: _Job, state: str, text: str) -> None:
        self._journal.record(text, sending=state, picture=job.draft.key, callsign=job.request.callsign)

    def _find_interrupted(self) -> str | None:
        """The key of the picture that was being sent when the station last stopped or crashed."""
        sendings = [event for event in self._journal.previous_run if "sending" in event]
        last = sendings[-1] if sendings else {}
        if last.get("sending") == "started":
            self._journal.record(f"{_INTERRUPTED} The station had crashed or been killed.")
        return last.get("picture") if last.get("sending") in ("started", "interrupted") else None

    def _watch_radio(self) -> None:
        """Only during an alarm: rigctld may open the serial port for a client, which keys some radios."""
        while not self._closed.wait(_RADIO_POLL_SECONDS):
            with suppress(SemodemError):
                if self._journal.has_fault("radio") and self._transmitter.is_keyed() is False:
                    self._journal.clear_alarm("radio", "The radio is released.")
