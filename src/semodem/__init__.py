"""Digital semantic communication: images over a few dozen QAM symbols, at any SNR.

`Modem` turns images into samples and back, and `load` gives a `Link`, which does so for symbols.
`Gallery` searches your own pictures with what arrives. QAM and LDPC codes are in `semodem.phy`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery, Match
    from semodem.link import Link, Received, Sent, load
    from semodem.modem.modem import Modem
    from semodem.modem.received import ReceivedImage
    from semodem.research.networks import Decoded, OutputSpec
    from semodem.research.schemes import (
        Plan,
        Reception,
        Request,
        Scheme,
        Setup,
        Transmission,
        register_scheme,
    )
    from semodem.support.errors import SemodemError, SemodemNotice
    from semodem.support.settings import Settings

__version__ = "0.2.0"
__all__ = [
    "Decoded",
    "Gallery",
    "Link",
    "Match",
    "Modem",
    "OutputSpec",
    "Plan",
    "Received",
    "ReceivedImage",
    "Reception",
    "Request",
    "Scheme",
    "SemodemError",
    "SemodemNotice",
    "Sent",
    "Settings",
    "Setup",
    "Transmission",
    "load",
    "register_scheme",
]

# Searched in this order, lightest first: importing PyTorch takes seconds, and `--help` must not wait for it.
_HOMES = (
    "support.errors",
    "support.settings",
    "coders.request",
    "research.networks",
    "research.schemes",
    "link",
    "modem.modem",
    "gallery.gallery",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = (import_module(f"semodem.{home}") for home in _HOMES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module 'semodem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
