"""Recordings that are uploaded on the page, such as a phone's voice memos.

Each gets a receiver of its own, which has no way to the transmitter: a recorded call is never answered.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from semodem.coders import Coder
from semodem.dsp.arrays import Real
from semodem.modem.combining import RepeatMemory
from semodem.modem.failure import Excerpt, explain_failure
from semodem.modem.receiver import Receiver
from semodem.reporting.record import Tally
from semodem.station import memo_reader
from semodem.station.drafts import shown_name
from semodem.station.journal import Journal
from semodem.station.keeper import Keeper
from semodem.support.errors import SemodemError
from semodem.waveforms import candidate_waveforms

MAX_IMAGES = 200
_READING_SECONDS = 60
_WORK_SECONDS = 600
_POLL_SECONDS = 0.1
_TOO_MUCH = "Use 'semodem receive' for the rest."


@dataclass
class _Memo:
    name: str
    outcome: str = ""
    failed: bool = False
    notices: tuple[str, ...] = ()
    progress: float = 0.0
    working: bool = False


class Memos:
    """Searches one recording at a time for every audio waveform, on a thread of its own.

    Args:
        coder: The model, or None for whichever shipped one each frame names.
        keeper: Takes the images.
        journal: Records how each search ended.
        repeats: Earlier receptions, with which the images are combined.
        device: Where a shipped model runs that a frame names.
    """

    def __init__(
        self,
        coder: Coder | None,
        keeper: Keeper,
        journal: Journal,
        repeats: RepeatMemory,
        device: str = "cpu",
    ) -> None:
        self._waveforms = waveforms = candidate_waveforms(True, memo_reader.SAMPLE_RATE, None)
        self._new_receiver = lambda: Receiver(coder, waveforms, live=True, device=device, repeats=repeats)
        self._keeper, self._journal = keeper, journal
        self._memo = _Memo("")
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()
        self._closed = False

    def add(self, name: str, content: bytes) -> None:
        """Start to search an audio or video file."""
        with self._starting:
            if self._memo.working:
                raise SemodemError(f"The station is busy with {self._memo.name}. Try again after that.")
            name = shown_name(name) or "a recording"
            self._memo = memo = _Memo(name, f"Searching {name}.", working=True)
            self._thread = threading.Thread(target=self._run, args=(memo, content), daemon=True)
            self._thread.start()

    def status(self) -> dict[str, Any]:
        """Of the latest recording: whether it is `working`, its `progress` and its `outcome`."""
        return vars(self._memo).copy()

    def close(self) -> None:
        """End a search early, and wait until what it has found is stored."""
        self._closed = True
        if self._thread:
            self._thread.join()

    def _run(self, memo: _Memo, content: bytes) -> None:
        try:
            text = self._search(memo, self._read(memo, content))
        except Exception as error:
            text = str(error) if isinstance(error, SemodemError) else f"It failed. {error!r}"
            memo.failed = True
        memo.outcome = f"{memo.name}: {text}"
        self._journal.record(memo.outcome)
        memo.working = False

    def _read(self, memo: _Memo, content: bytes) -> Real:
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / memo_reader.UPLOAD).write_bytes(content)
            command, printed = [sys.executable, "-P", "-m", memo_reader.__name__, folder], b""
            deadline, nothing = time.monotonic() + _READING_SECONDS, subprocess.DEVNULL
            with subprocess.Popen(command, stdin=nothing, stdout=subprocess.PIPE, stderr=nothing) as reader:
                while reader.returncode is None and not self._closed and time.monotonic() < deadline:
                    with suppress(subprocess.TimeoutExpired):
                        printed, _ = reader.communicate(timeout=_POLL_SECONDS)
                reader.kill()
            self._check_open()
            if reader.returncode:
                raise SemodemError("The recording cannot be read: it is damaged. Copy or record it again.")
            if "error" in (answer := json.loads(printed)):
                raise SemodemError(answer["error"])
            memo.notices = tuple(answer["notices"])
            return np.load(Path(folder) / memo_reader.SAMPLES)

    def _search(self, memo: _Memo, samples: Real) -> str:
        receiver, tally = self._new_receiver(), Tally()
        excerpt = Excerpt(receiver.log)
        for image in receiver.run(excerpt.watch(self._chunks(memo, samples))):
            if tally.images == MAX_IMAGES:
                raise SemodemError(f"The recording is over the limit of {MAX_IMAGES} images. {_TOO_MUCH}")
            tally.add(image)
            if not image.lost:
                self._keeper.keep([image], receiver.waveform, recording=memo.name)
        if failure := explain_failure(memo_reader.NAME, receiver.log, self._waveforms, excerpt):
            raise SemodemError(failure)
        if not tally.images:
            raise SemodemError("The recording holds only a call, which is not answered, and no picture.")
        memo.notices += (*receiver.log.corrections, *receiver.log.problems())
        return f"{tally}."

    def _chunks(self, memo: _Memo, samples: Real) -> Iterator[Real]:
        deadline = time.monotonic() + _WORK_SECONDS
        for start in range(0, len(samples), memo_reader.SAMPLE_RATE):
            self._check_open()
            if time.monotonic() > deadline:
                raise SemodemError(f"The search was ended after {_WORK_SECONDS // 60} minutes. {_TOO_MUCH}")
            memo.progress = start / len(samples)
            yield samples[start : start + memo_reader.SAMPLE_RATE]

    def _check_open(self) -> None:
        if self._closed:
            raise SemodemError("The search was interrupted.")
