"""Real processes for the tests of live sending and receiving. Every server listens on this machine only."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

PATIENCE_SECONDS = 120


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
def semodem_process(folder, *arguments, program=("-m", "semodem"), **options):
    """A command in its own process. `.printed()` is all of its output so far."""
    log = folder / f"{arguments[0]}.log"
    with (
        log.open("wb") as file,
        running(sys.executable, *program, *arguments, stdout=file, stderr=file, **options) as process,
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

    def ask(self, command):
        self._connection.write(f"{command}\n".encode())
        return self._connection.readline()

    def keyed(self):
        return {b"0\n": False, b"1\n": True}[self.ask("t")]

    def _connect(self):
        try:
            return socket.create_connection(("127.0.0.1", self.port), PATIENCE_SECONDS)
        except ConnectionRefusedError:
            return None


@contextmanager
def dummy_radio(ptt_type="RIG", *flags, port=None):
    port = port or free_port()
    with running("rigctld", "-m", 1, "-P", ptt_type, *flags, "-T", "127.0.0.1", "-t", port) as process:
        yield DummyRadio(process, port)


@contextmanager
def sound_server(folder):
    """PulseAudio with a stereo null sink, whose monitor is the default input: what is played is heard.

    Yields the process, and an environment in which the sound card "pulse" is this server.
    """
    port = free_port()
    home = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder), "XDG_CONFIG_HOME": str(folder)}
    environment = os.environ | home | {"PULSE_SERVER": f"tcp:127.0.0.1:{port}"}
    modules = (
        "module-null-sink rate=48000 channels=2 norewinds=1",
        f"module-native-protocol-tcp listen=127.0.0.1 port={port} auth-anonymous=1",
    )
    flags = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no", "--high-priority=no"]

    def start():
        command = ["pulseaudio", *flags, *(f"--load={module}" for module in modules)]
        server.process = stack.enter_context(running(*command, env=environment, stderr=subprocess.DEVNULL))
        wait_until(
            lambda: not subprocess.run(["pactl", "info"], env=environment, capture_output=True).returncode
        )

    server = SimpleNamespace(restart=start, environment=environment)
    with ExitStack() as stack:
        start()
        yield server
