"""Who may use the page. It can key a transmitter, so no other web site may drive it."""

import ipaddress
import secrets
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Request


@dataclass(frozen=True)
class Access:
    """The rules for a server.

    Attributes:
        host: The name or address that it listens on.
        token: The secret that every request must show, or None on loopback.
    """

    host: str
    port: int
    token: str | None

    @staticmethod
    def for_server(host: str, address: str, port: int) -> "Access":
        """Draw a token unless `address`, to which `host` was resolved, is a loopback address."""
        return Access(
            host, port, None if ipaddress.ip_address(address).is_loopback else secrets.token_urlsafe(16)
        )

    @property
    def url(self) -> str:
        """The address to open, with the token."""
        address = _as_address(self.host)
        host = socket.gethostname() if address and address.is_unspecified else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/" + (
            f"?token={self.token}" if self.token else ""
        )

    @property
    def cookie(self) -> str:
        """The name of the cookie that holds the token. Browsers share cookies between a host's ports."""
        return f"semodem-{self.port}"

    def refusal(self, request: Request) -> str | None:
        """Why `request` is refused, or None if it is allowed."""
        host = request.headers.get("Host", "")
        if not self._is_own(host):
            return "This is not the station's own name. Open the address that it printed."
        # Another site may link to the page, but may not load anything from it or post to it.
        is_link = request.method == "GET" and request.path == "/"
        foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and not is_link
        if foreign or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return "Another web site may not use the station. Open the address that it printed."
        shown = request.args.get("token") or request.cookies.get(self.cookie, "")
        if self.token and not secrets.compare_digest(shown.encode(), self.token.encode()):
            return "The token is missing or old. Open the whole address that the station printed."
        return None

    def _is_own(self, host: str) -> bool:
        """A foreign name is refused even if it leads here, because that is how DNS rebinding works."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if address := _as_address(name):
            return address.is_loopback or self.token is not None
        machine = socket.gethostname().lower()
        return name in (
            "localhost",
            self.host.lower(),
            *((machine, f"{machine}.local") if self.token else ()),
        )


def _as_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
