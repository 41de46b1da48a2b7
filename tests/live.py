"""Real processes for the tests of live sending and receiving. Every server listens on this machine only."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE_SECONDS = 180


def wait_until(condition):
    """Returns the first true value of `condition`. The patience is for a heavily loaded machine."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "Waited in vain."
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def semodem_process(folder, *arguments, **options):
    """A command in its own process. `.printed()` is all of its output so far."""
    log = folder / f"{arguments[0]}.log"
    with (
        log.open("wb") as file,
        running(sys.executable, "-m", "semodem", *arguments, stdout=file, stderr=file, **options) as process,
    ):
        process.printed = log.read_text

        def wait_for(text):
            wait_until(lambda: process.poll() is not None or text in log.read_text())
            assert text in log.read_text()

        process.wait_for = wait_for
        yield process


class DummyRadio:
    """Asks a rigctld about its dummy radio."""

    def __init__(self, process, port):
        self.process, self.port, self.address = process, port, f"127.0.0.1:{port}"
        self._connection = wait_until(self._connect).makefile("rwb", buffering=0)

    def keyed(self):
        self._connection.write(b"t\n")
        return {b"0\n": False, b"1\n": True}[self._connection.readline()]

    def _connect(self):
        try:
            return socket.create_connection(("127.0.0.1", self.port), PATIENCE_SECONDS)
        except ConnectionRefusedError:
            return None


@contextmanager
def dummy_radio(ptt_type="RIG"):
    port = free_port()
    with running("rigctld", "-m", 1, "-P", ptt_type, "-T", "127.0.0.1", "-t", port) as process:
        yield DummyRadio(process, port)
