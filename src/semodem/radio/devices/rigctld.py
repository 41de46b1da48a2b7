"""Push-to-talk (PTT) through Hamlib's rigctld. Its command "T 1" keys the radio and "T 0" releases it."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from semodem.support.errors import SemodemError

_TIMEOUT_SECONDS = 5.0
_RELEASE_ATTEMPTS = 2


class Rigctld:
    """The rigctld at `address`, which is HOST:PORT."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise SemodemError(
                f"Cannot read the address {address!r}. Give HOST:PORT, such as localhost:4532."
            )
        self._name = f"rigctld at {address}"
        self._address = host.strip("[]"), int(port)

    def check(self) -> None:
        """Prove that it takes connections, without keying the radio."""
        self._connect().close()

    @contextmanager
    def keyed(self) -> Iterator[None]:
        """Key the radio for the length of the block, and release it however the block ends."""
        # The connection is held, because rigctld may close the radio's port when its last client leaves.
        with self._connect() as connection:
            try:
                self._set_ptt(connection, True)
            except BaseException:
                with suppress(SemodemError):  # The radio may have keyed although the answer was lost.
                    self._release(connection)
                raise
            try:
                yield
            finally:
                self._release(connection)

    def _connect(self) -> socket.socket:
        try:
            return socket.create_connection(self._address, _TIMEOUT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise SemodemError(
                f"Cannot reach {self._name} ({error}). Check the address, or start it with: "
                f"rigctld -m MODEL -r SERIAL_PORT -T 127.0.0.1 -t {self._address[1]}"
            ) from error

    def _set_ptt(self, connection: socket.socket, on: bool) -> None:
        try:
            connection.sendall(b"T 1\n" if on else b"T 0\n")
            with connection.makefile("rb") as answers:
                answer = answers.readline(80).decode(errors="replace").strip()
        except OSError:
            answer = ""
        if not answer:
            raise SemodemError(
                f"{self._name} does not answer. Switch the radio on, and restart rigctld without --vfo."
            )
        if answer != "RPRT 0":
            raise SemodemError(
                f"{self._name} did not key the radio, and answered {answer!r}. Check that the radio is on, "
                "and tell rigctld how it is keyed: -P RIG, -P RTS or -P DTR."
            )

    def _release(self, connection: socket.socket) -> None:
        with suppress(SemodemError):
            return self._set_ptt(connection, False)
        for _ in range(_RELEASE_ATTEMPTS):
            with suppress(SemodemError), self._connect() as fresh:
                return self._set_ptt(fresh, False)
        raise SemodemError(
            f"THE RADIO MAY STILL BE TRANSMITTING: {self._name} did not confirm the release. "
            "Switch the radio off or unkey it by hand, and then restart rigctld."
        )
