"""Drains a pipe from the first moment, so that a radio which cannot wait loses no samples."""

import io
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from semodem.io.devices import relay
from semodem.support.errors import SemodemError, notice
from semodem.support.signals import StopRequest
from semodem.support.windows import is_pipe

BUFFER_BYTES = 128 << 20
"""28 s of an RTL-SDR at 2.4 million samples a second."""
_PAUSE_SECONDS = 0.3
_POLL_SECONDS = 0.05
# A multiple of the size of every sample type, so that a short read never splits a sample.
_ALIGNMENT = 16


class DrainedPipe(io.BufferedIOBase):
    """A binary stream that is read ahead by `relay`. A full buffer makes the writer wait.

    Args:
        source: The pipe.
        stop: The first request ends the stream after what is buffered, and the second at once.
        capacity: Of the buffer, in bytes.

    Attributes:
        on_pause: Called within `read`, once each time that the writer pauses.
        report: Takes messages for the user.
    """

    def __init__(self, source: IO[bytes], stop: StopRequest, capacity: int = BUFFER_BYTES) -> None:
        self.on_pause: Callable[[], None] = lambda: None
        self.report: Callable[[str], None] = notice
        self._stop = stop
        self._held = bytearray()
        self._blocks: queue.Queue[bytes] = queue.Queue(16)
        self._ended = self._was_full = self._told_full = False
        control, writing = os.pipe()
        self._control = os.fdopen(writing, "wb")
        # In its own process group, the relay is not hit by the terminal's Ctrl-C.
        self._relay = subprocess.Popen(
            [sys.executable, "-I", "-S", relay.__file__, str(capacity)],
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=control,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        os.close(control)
        threading.Thread(target=self._collect, daemon=True).start()

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        """Up to `size` bytes, as soon as there are any. A short read holds whole samples."""
        size = sys.maxsize if size is None or size < 0 else size
        self._fill(sys.maxsize if size == sys.maxsize else min(size, _ALIGNMENT), size)
        whole = len(self._held) if self._ended else len(self._held) // _ALIGNMENT * _ALIGNMENT
        count = size if len(self._held) >= size else whole
        content = bytes(self._held[:count])
        del self._held[:count]
        return content

    def close(self) -> None:
        self._control.close()
        self._relay.kill()
        self._relay.wait()
        super().close()

    def _fill(self, least: int, most: int) -> None:
        """Wait for `least` bytes, and take up to `most` if they are there."""
        pause_at = time.monotonic() + _PAUSE_SECONDS
        while len(self._held) < most:
            self._heed_stop()
            if self._ended:
                break
            try:
                block = self._blocks.get(len(self._held) < least, _POLL_SECONDS)
            except queue.Empty:
                if len(self._held) >= least:
                    break
                if time.monotonic() > pause_at:
                    pause_at = float("inf")
                    self.on_pause()
                continue
            self._held += block
            self._ended |= not block
        if self._was_full and not self._told_full:
            self._told_full = True
            self.report(
                "The samples come faster than they are decoded, and the buffer is full. A file only has to "
                "wait, but a radio now loses samples: lower its sample rate, or record to a file first."
            )

    def _heed_stop(self) -> None:
        if self._stop.count > 1:
            self._ended = True
        elif self._stop() and not self._control.closed:
            self._control.close()
            if self._blocks.full():
                self.report("Decoding the samples that are still buffered. Press Ctrl-C again to skip them.")

    def _collect(self) -> None:
        assert self._relay.stdout is not None
        with self._relay.stdout as output:
            while len(header := output.read(relay.HEADER.size)) == relay.HEADER.size:
                length, was_full = relay.HEADER.unpack(header)
                self._was_full |= was_full
                self._hand_over(output.read(length))
        self._hand_over(b"")

    def _hand_over(self, block: bytes) -> None:
        while not self.closed:
            with suppress(queue.Full):
                return self._blocks.put(block, timeout=_POLL_SECONDS)
        return None


@contextmanager
def standard_input(stop: StopRequest) -> Iterator[IO[bytes]]:
    """Standard input as a `DrainedPipe`, or as it is if it is a file, which loses nothing by waiting."""
    if sys.stdin is None or sys.stdin.isatty():
        raise SemodemError("Standard input is a terminal. Pipe samples into it, or name another input.")
    stream = sys.stdin.buffer
    if not is_pipe(stream):
        yield stream
        return
    with DrainedPipe(stream, stop) as pipe:
        yield cast(IO[bytes], pipe)
