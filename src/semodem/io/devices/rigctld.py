"""Push-to-talk (PTT) through Hamlib's rigctld. Its command "T 1" keys the radio and "T 0" releases it."""

import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from semodem.support.errors import SemodemError

_TIMEOUT_SECONDS = 5.0
_RELEASE_ATTEMPTS = 2
_LONGEST_ANSWER = 80
# Hamlib's numbers. Some radios send the microphone unless they are keyed for their data socket.
_RELEASE, _KEY, _KEY_DATA = 0, 1, 3


class _Connection:
    """Matches answers to commands, so that a late answer is never taken for that of the next command."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, _TIMEOUT_SECONDS)
        self._received, self._commands = b"", 0

    def close(self) -> None:
        self._socket.close()

    def ask(self, command: str) -> str:
        """The line that answers `command`, or "" if none comes in time."""
        self._commands += 1
        deadline, most = time.monotonic() + _TIMEOUT_SECONDS, _LONGEST_ANSWER * self._commands
        with suppress(OSError):
            self._socket.sendall(f"{command}\n".encode())
            while self._received.count(b"\n") < self._commands and len(self._received) < most:
                self._socket.settimeout(max(deadline - time.monotonic(), 1e-3))
                if not (more := self._socket.recv(_LONGEST_ANSWER)):
                    break
                self._received += more
        lines = self._received.split(b"\n")[:-1]
        return b"".join(lines[self._commands - 1 : self._commands]).decode(errors="replace").strip()


class Rigctld:
    """The rigctld at `address`, which is HOST:PORT, or HOST:PORT/data to key the radio's data input."""

    def __init__(self, address: str) -> None:
        self._key = _KEY_DATA if address.endswith("/data") else _KEY
        host, _, port = address.removesuffix("/data").rpartition(":")
        if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            raise SemodemError(
                f"Cannot read the address {address!r}. Give HOST:PORT, such as localhost:4532."
            )
        self._name = f"rigctld at {host}:{port}"
        self._address = host.strip("[]"), int(port)

    def check(self) -> None:
        """Prove that it takes connections, without keying the radio."""
        self._connect().close()

    @contextmanager
    def keyed(self) -> Iterator[None]:
        """Key the radio for the length of the block, and release it however the block ends."""
        # The connection is held, because rigctld may close the radio's port when its last client leaves.
        with closing(self._connect()) as connection:
            try:
                self._set_ptt(connection, self._key)
            except BaseException:
                with suppress(SemodemError):  # The radio may have keyed although the answer was lost.
                    self._release(connection)
                raise
            try:
                yield
            finally:
                self._release(connection)

    def _connect(self) -> _Connection:
        try:
            return _Connection(self._address)
        except (OSError, UnicodeError) as error:
            raise SemodemError(
                f"Cannot reach {self._name} ({error}). Check the address, or start it with: "
                f"rigctld -m MODEL -r SERIAL_PORT -T 127.0.0.1 -t {self._address[1]}"
            ) from error

    def _set_ptt(self, connection: _Connection, state: int) -> None:
        answer = connection.ask(f"T {state}")
        if not answer:
            raise SemodemError(
                f"{self._name} does not answer. Switch the radio on, and restart rigctld without --vfo."
            )
        if answer != "RPRT 0":
            raise SemodemError(
                f"{self._name} did not key the radio, and answered {answer!r}. Check that the radio is on, "
                "and tell rigctld how it is keyed: -P RIG, -P RTS or -P DTR."
            )

    def _release(self, connection: _Connection) -> None:
        with suppress(SemodemError):
            return self._set_ptt(connection, _RELEASE)
        for _ in range(_RELEASE_ATTEMPTS):
            with suppress(SemodemError), closing(self._connect()) as fresh:
                return self._set_ptt(fresh, _RELEASE)
        raise SemodemError(
            f"THE RADIO MAY STILL BE TRANSMITTING: {self._name} did not confirm the release. "
            "Switch the radio off or unkey it by hand, and then restart rigctld."
        )
