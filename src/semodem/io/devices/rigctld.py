"""Push-to-talk (PTT) through Hamlib's rigctld: "T 1" keys the radio, "T 0" releases it, and "t" reads it.

The answer "RPRT 0" proves nothing. Hamlib gives it while it believes the radio to be off, and from 4.6 also
without a PTT type. So every change is read back.
"""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from semodem.support.addresses import parse_address
from semodem.support.errors import SemodemError

_TIMEOUT_SECONDS = 2.0
_KEYING_TIMEOUT_SECONDS = 5.0
# For half a second after "T", Hamlib answers "t" from its cache, whatever the radio did.
_CACHE_SECONDS = 0.6
_RECONNECTIONS = 2
_MAX_ANSWER_BYTES = 80
# Hamlib's numbers. Some radios send the microphone unless they are keyed for their data socket.
_RELEASE, _KEY, _KEY_DATA = 0, 1, 3
_KEYED = ("1", "2", "3")
_DONE = "RPRT 0"
# "Not implemented": a PTT line that can be set but not read.
_UNREADABLE = "RPRT -4"


class RadioKeyedError(SemodemError):
    """The radio's release was not confirmed, so it may still be transmitting."""


class _Connection:
    """Once an answer is missing, no later one is trusted: it could be the late one."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, _TIMEOUT_SECONDS)
        self._in_step = True

    def close(self) -> None:
        self._socket.close()

    def ask(self, command: str, timeout: float | None = None) -> str:
        """Send `command`, and return the line that answers it, or "" if none comes in time."""
        deadline, received = time.monotonic() + (timeout or _TIMEOUT_SECONDS), b""
        with suppress(OSError):
            self._socket.sendall(f"{command}\n".encode())
            while self._in_step and b"\n" not in received and len(received) < _MAX_ANSWER_BYTES:
                self._socket.settimeout(max(deadline - time.monotonic(), 1e-3))
                if not (more := self._socket.recv(_MAX_ANSWER_BYTES)):
                    break
                received += more
        line, ended, _ = received.partition(b"\n")
        self._in_step = bool(ended)
        return line.decode(errors="replace").strip() if ended else ""


class Rigctld:
    """The rigctld at `address`, which is HOST:PORT, or HOST:PORT/data to key the radio's data input."""

    def __init__(self, address: str) -> None:
        self._key = _KEY_DATA if address.endswith("/data") else _KEY
        self._name = f"rigctld at {address.removesuffix('/data')}"
        self._address = parse_address(address.removesuffix("/data"), 4532)

    def is_keyed(self) -> bool | None:
        """Prove that it can key a radio, without doing so. None if its PTT line cannot be read."""
        with closing(self._connect()) as connection:
            return self._check(connection)

    @contextmanager
    def keyed(self) -> Iterator[Callable[[], None]]:
        """Key the radio for the length of the block, and release it however the block ends.

        Yields:
            A function to call now and then, which raises if the radio or rigctld has dropped out.

        Raises:
            RadioKeyedError: If the release is not confirmed.
        """
        # The connection is held, because rigctld may close the radio's port when its last client leaves.
        with closing(self._connect()) as connection:
            readable = self._check(connection) is not None
            refused = False
            try:
                answer = connection.ask(f"T {self._key}", _KEYING_TIMEOUT_SECONDS)
                refused = answer.startswith("RPRT -")
                if answer != _DONE or (readable and (answer := connection.ask("t")) not in _KEYED):
                    raise self._cannot_key(answer)
                yield lambda: self._supervise(connection, readable)
            finally:
                # Even a refused command may have reached the radio.
                if not self._release(connection, readable, refused):
                    raise RadioKeyedError(
                        f"THE RADIO MAY STILL BE TRANSMITTING: {self._name} did not confirm the release. "
                        "Switch the radio off or unkey it by hand, and then restart rigctld."
                    )

    def _connect(self) -> _Connection:
        try:
            return _Connection(self._address)
        except (OSError, UnicodeError) as error:
            raise SemodemError(
                f"Cannot reach {self._name} ({error}). Check the address, or start it with: "
                f"rigctld -m MODEL -r SERIAL_PORT -T 127.0.0.1 -t {self._address[1]}"
            ) from error

    def _check(self, connection: _Connection) -> bool | None:
        vfo_mode = connection.ask(r"\chk_vfo").removeprefix("CHKVFO ")
        if vfo_mode == "1":
            raise SemodemError(f"{self._name} wants a VFO with each command. Restart it without --vfo.")
        state = connection.ask("t") if vfo_mode == "0" else None
        # Hamlib's errors are negative. SDR++ and Gqrx pass \chk_vfo, but answer "RPRT 1" to "t".
        if state is None or state == "RPRT 1":
            raise SemodemError(
                f"No usable {self._name} answers. If SDR++, Gqrx or another program has that port, start "
                "rigctld on another with -t, and give that to --ptt. Otherwise restart rigctld."
            )
        if state not in ("0", *_KEYED, _UNREADABLE):
            raise self._cannot_key(state)
        return None if state == _UNREADABLE else state in _KEYED

    def _cannot_key(self, answer: str) -> SemodemError:
        if not answer:
            return SemodemError(f"{self._name} does not answer. Switch the radio on, and restart rigctld.")
        return SemodemError(
            f"{self._name} cannot key the radio, and answered {answer!r}. Check that the radio is on, and "
            "tell rigctld how it is keyed: -P RIG, -P RTS or -P DTR."
        )

    def _supervise(self, connection: _Connection, readable: bool) -> None:
        # An error number is let pass, since some radios take no queries while they transmit.
        state = connection.ask("t")
        if not state:
            raise SemodemError(f"The transmission was cut, because {self._name} stopped answering.")
        if readable and state == "0":
            raise SemodemError(
                "The radio stopped transmitting before the end. Check its time-out timer, and that no other "
                "program controls it."
            )

    def _release(self, connection: _Connection, readable: bool, refused: bool) -> bool:
        def confirmed(through: _Connection) -> bool:
            answer = through.ask(f"T {_RELEASE}")
            if not answer or not readable:
                return answer == _DONE or (refused and bool(answer))
            time.sleep(_CACHE_SECONDS)
            return through.ask("t") == "0"

        if confirmed(connection):
            return True
        for _ in range(_RECONNECTIONS):
            with suppress(SemodemError), closing(self._connect()) as fresh:
                if confirmed(fresh):
                    return True
        return False
