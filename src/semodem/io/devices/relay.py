"""A program that copies standard input to standard output through a bounded buffer.

It is a process of its own because a thread would stall whenever the receiver holds Python's global
interpreter lock, as it does while PyTorch's libraries load. It imports only the standard library, so that
it starts in milliseconds.

Each block of output follows a `HEADER`. File descriptor 2 is the reading end of a pipe from the parent.
When that closes, the relay stops reading, delivers what it holds and exits.
"""

import os
import struct
import sys
import threading
import time
from contextlib import suppress

HEADER = struct.Struct("<I?")
"""The length of the block, and whether the buffer has been full since the previous one."""
_BLOCK_BYTES = 1 << 18


class _Relay:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._held = bytearray()
        self._changed = threading.Condition()
        self._ended = self._was_full = False

    def fill(self) -> None:
        with suppress(OSError):
            while block := os.read(0, _BLOCK_BYTES):
                with self._changed:
                    self._was_full |= len(self._held) >= self._capacity
                    self._changed.wait_for(lambda: len(self._held) < self._capacity)
                    if self._ended:
                        return
                    self._held += block
                    self._changed.notify_all()
        self._end()

    def await_stop(self) -> None:
        os.read(2, 1)
        time.sleep(0.1)  # Lets `fill` take what is already in the pipe.
        self._end()

    def deliver(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._held or self._ended)
                block, was_full, self._was_full = self._held[:_BLOCK_BYTES], self._was_full, False
                del self._held[:_BLOCK_BYTES]
                self._changed.notify_all()
            if not block:
                return
            sys.stdout.buffer.write(HEADER.pack(len(block), was_full) + block)
            sys.stdout.buffer.flush()

    def _end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()


if __name__ == "__main__":
    relay = _Relay(int(sys.argv[1]))
    for job in (relay.fill, relay.await_stop):
        threading.Thread(target=job, daemon=True).start()
    with suppress(OSError):  # The parent has gone.
        relay.deliver()
    os._exit(0)
