"""Carries packets over a file or a pipe, UDP, and the KISS port of a TNC."""

import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from semodem.packets import kiss
from semodem.packets.header import LARGEST
from semodem.support.addresses import parse_address
from semodem.support.errors import SemodemError
from semodem.support.files import atomic_path

Send = Callable[[bytes], object]
Batch = list[tuple[bytes, str | None]]
"""Packets that came together, each with its sender's callsign if the transport tells that."""

_EXAMPLE_PORTS = {"UDP": 7355, "KISS": 8001}
_CHUNK_BYTES = 1 << 16
_CONNECT_SECONDS, _RECONNECT_SECONDS, _LINGER_SECONDS = 10, 2, 2
_UDP_BUFFER_BYTES = 4 << 20


def paced(send: Send, interval: float) -> Send:
    """`send`, with at least `interval` seconds between calls. A pause earns no burst."""
    due = time.monotonic()

    def wait_and_send(packet: bytes) -> None:
        nonlocal due
        time.sleep(max(due - time.monotonic(), 0))
        send(packet)
        due = time.monotonic() + interval

    return wait_and_send if interval else send


@contextmanager
def _explained(kind: str, address: str, action: str, cure: str) -> Iterator[tuple[str, int]]:
    try:
        yield parse_address(address, _EXAMPLE_PORTS[kind])
    except (OSError, UnicodeError) as error:  # A malformed host name fails in the IDNA codec.
        reason = getattr(error, "strerror", None) or error
        raise SemodemError(f"Cannot {action} {address} by {kind}: {reason}. {cure}") from error


def _udp_socket(host: str, port: int) -> tuple[socket.socket, tuple[str, int]]:
    """Of a name with both kinds of address, such as localhost, each end takes that of IPv4."""
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM), key=lambda one: one[0])
    return socket.socket(family, socket.SOCK_DGRAM), address  # type: ignore[return-value]


def _connect(address: str) -> socket.socket:
    with _explained("KISS", address, "reach the TNC at", "Start it, and check its KISS port.") as place:
        connection = socket.create_connection(place, _CONNECT_SECONDS)
    connection.settimeout(None)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return connection


@contextmanager
def file_sender(path: Path) -> Iterator[Send]:
    """Writes KISS frames to a file, which appears when it is whole, to a named pipe, or for "-" to stdout."""
    with ExitStack() as stack:
        stream = sys.stdout.buffer
        if str(path) != "-":
            target = path if path.is_fifo() else stack.enter_context(atomic_path(path))
            stream = stack.enter_context(target.open("wb"))

        def send(packet: bytes) -> None:
            stream.write(kiss.frame(packet))
            stream.flush()

        yield send


@contextmanager
def udp_sender(address: str) -> Iterator[Send]:
    """One datagram for each packet."""
    with _explained("UDP", address, "send to", "Check the address and the network.") as place:
        sender, target = _udp_socket(*place)
        with sender:
            yield lambda packet: sender.sendto(packet, target)


@contextmanager
def kiss_sender(address: str, callsign: str) -> Iterator[Send]:
    """One AX.25 UI frame for each packet."""
    header = kiss.ui_header(callsign)

    def discard_what_is_heard(connection: socket.socket) -> None:
        """Unread frames would stall the TNC, and turn our close into a reset that loses packets."""
        with suppress(OSError):
            while connection.recv(_CHUNK_BYTES):
                pass

    with _connect(address) as connection, _explained("KISS", address, "send to", "Check that the TNC runs."):
        reader = threading.Thread(target=discard_what_is_heard, args=[connection], daemon=True)
        reader.start()
        yield lambda packet: connection.sendall(kiss.frame(header + packet))
        connection.shutdown(socket.SHUT_WR)
        reader.join(_LINGER_SECONDS)


def file_source(paths: Sequence[Path]) -> Iterator[Batch]:
    """The packets of files or pipes, one after another. "-" is standard input."""
    for path in paths:
        # Unbuffered, a read returns what a pipe has, and holds no lock that would block the exit.
        piped = str(path) == "-"
        with open(sys.stdin.fileno() if piped else path, "rb", buffering=0, closefd=not piped) as file:
            for frames in kiss.read_frames(iter(partial(file.read, _CHUNK_BYTES), b"")):
                yield [(packet, None) for packet in frames]


def udp_source(address: str) -> Iterator[Batch]:
    """Binds at once, and then gives datagrams without end."""
    with _explained(
        "UDP", address, "listen at", "Give an address of this machine, and a free port."
    ) as place:
        receiver, target = _udp_socket(*place)
        with ExitStack() as failing:
            failing.enter_context(receiver).bind(target)
            failing.pop_all()
    with suppress(OSError):  # Some systems refuse, where others grant less.
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)

    def batches() -> Iterator[Batch]:
        with receiver:
            while True:
                # Windows raises for a datagram that does not fit, so any must.
                yield [(receiver.recv(_CHUNK_BYTES)[: LARGEST + 1], None)]

    return batches()


def kiss_source(address: str, report: Callable[[str], None]) -> Iterator[Batch]:
    """Connects at once, and again whenever the TNC goes away, of which `report` is told."""

    def batches(connection: socket.socket | None) -> Iterator[Batch]:
        while connection:
            with connection, suppress(OSError):
                for frames in kiss.read_frames(iter(partial(connection.recv, _CHUNK_BYTES), b"")):
                    yield list(map(kiss.read_ui_frame, frames))
            report(f"Lost the TNC at {address}. Trying again every {_RECONNECT_SECONDS} s.")
            connection = None
            while not connection:
                time.sleep(_RECONNECT_SECONDS)
                with suppress(SemodemError):
                    connection = _connect(address)
            report(f"The TNC at {address} is back.")

    return batches(_connect(address))


class Inflow:
    """Reads each source in a thread, so that no packet is lost while a picture is decoded.

    What waits is bounded: beyond that, a source waits too.
    """

    _MOST_BYTES, _BYTES_PER_PACKET, _POLL_SECONDS = 1 << 20, 128, 0.1

    def __init__(self, sources: Sequence[Iterator[Batch]]) -> None:
        self._changed = threading.Condition()
        self._waiting: Batch = []
        self._bytes, self._running = 0, len(sources)
        self._error: Exception | None = None
        for source in sources:
            threading.Thread(target=self._read, args=[source], daemon=True).start()

    def batches(self, stop: Callable[[], bool]) -> Iterator[Batch]:
        """All that has come since the last, which is empty in a pause, until the sources end or `stop`."""
        ended = False
        while not ended:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._running, self._POLL_SECONDS)
                batch, self._waiting, self._bytes = self._waiting, [], 0
                ended = stop() or not self._running or self._error is not None
                self._changed.notify_all()
            yield batch
        if self._error:
            raise self._error

    def _read(self, source: Iterator[Batch]) -> None:
        try:
            for batch in source:
                with self._changed:
                    self._changed.wait_for(lambda: self._bytes < self._MOST_BYTES)
                    self._waiting += batch
                    self._bytes += sum(len(packet) + self._BYTES_PER_PACKET for packet, _ in batch)
                    self._changed.notify_all()
        except Exception as error:
            self._error = error
        with self._changed:
            self._running -= 1
            self._changed.notify_all()
