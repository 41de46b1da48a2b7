"""Network addresses as users write them."""

from semodem.support.errors import SemodemError


def parse_address(address: str, example_port: int) -> tuple[str, int]:
    """The host and the port of HOST:PORT.

    >>> parse_address("[::1]:8001", 8001)
    ('::1', 8001)
    """
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
        raise SemodemError(
            f"Cannot read the address {address!r}. Give HOST:PORT, such as localhost:{example_port}."
        )
    return host.strip("[]"), int(port)
