"""Photographs, labels and searches through a poor radio link, as audio, I/Q samples or packets.

`Modem` turns images into samples and back, and `load` gives a `Link`, which does so for symbols.
`Packets` does so for radios that take bytes. `Gallery` searches your own pictures with what arrives.
`train` and `evaluate` make and measure models, through any channel. QAM and LDPC codes are in
`semodem.phy`, and the classes to derive from in `semodem.schemes` and `semodem.networks`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from semodem.support.errors import needing_research

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery, Match
    from semodem.link import Link, Received, Sent, load
    from semodem.link.evaluation import Points, evaluate
    from semodem.link.training import train
    from semodem.modem.modem import Modem
    from semodem.modem.received import ReceivedImage
    from semodem.packets.packets import Packets
    from semodem.research.evaluation.metrics import register_metric
    from semodem.research.evaluation.results import Point
    from semodem.research.networks import Autoencoder, Decoded, NetworkShape, OutputSpec, register_network
    from semodem.research.reporting.baselines import kodak_curves, plot_kodak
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

__version__ = "0.3.0"
__all__ = [
    "Autoencoder",
    "Decoded",
    "Gallery",
    "Link",
    "Match",
    "Modem",
    "NetworkShape",
    "OutputSpec",
    "Packets",
    "Plan",
    "Point",
    "Points",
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
    "evaluate",
    "kodak_curves",
    "load",
    "plot_kodak",
    "register_metric",
    "register_network",
    "register_scheme",
    "train",
]

# A name is imported when it is first used: `--help` waits for nothing, and the core needs no PyTorch.
_HOMES = {
    "gallery.gallery": ("Gallery", "Match"),
    "link": ("Link", "Received", "Sent", "load"),
    "link.evaluation": ("Points", "evaluate"),
    "link.training": ("train",),
    "modem.modem": ("Modem",),
    "modem.received": ("ReceivedImage",),
    "packets.packets": ("Packets",),
    "research.evaluation.metrics": ("register_metric",),
    "research.evaluation.results": ("Point",),
    "research.networks": ("Autoencoder", "Decoded", "NetworkShape", "OutputSpec", "register_network"),
    "research.reporting.baselines": ("kodak_curves", "plot_kodak"),
    "research.schemes": (
        "Plan",
        "Reception",
        "Request",
        "Scheme",
        "Setup",
        "Transmission",
        "register_scheme",
    ),
    "support.errors": ("SemodemError", "SemodemNotice"),
    "support.settings": ("Settings",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            with needing_research(f"semodem.{name}"):
                return getattr(import_module(f"semodem.{home}"), name)
    raise AttributeError(f"module 'semodem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
