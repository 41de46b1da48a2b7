"""Transmission schemes, one module each. All follow the protocol `Scheme`."""

from semodem.coders.request import EFFORTS, Effort, Plan, Request
from semodem.research.extensions import check_subclass
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
from semodem.support.registry import Registry

SCHEMES: Registry[type[Scheme]] = Registry(
    "scheme",
    {
        "bsec": "semodem.research.schemes.bsec:Bsec",
        "bsc": "semodem.research.schemes.bsc:Bsc",
        "progressive": "semodem.research.schemes.progressive:Progressive",
        "analog": "semodem.research.schemes.analog:Analog",
        "necst": "semodem.research.schemes.necst:Necst",
        "deepjscc": "semodem.research.schemes.deepjscc:DeepJscc",
        "deepjscc-q": "semodem.research.schemes.deepjscc_q:DeepJsccQ",
        "jpeg-ldpc": "semodem.research.schemes.jpeg_ldpc:JpegLdpc",
        "label": "semodem.research.schemes.label:Label",
        "codec-ldpc": "semodem.research.schemes.codec_ldpc:CodecLdpc",
        "hevc-ldpc": "semodem.research.schemes.hevc_ldpc:HevcLdpc",
        "hybrid": "semodem.research.schemes.hybrid:Hybrid",
        "hybrid-autoencoder": "semodem.research.schemes.photo2.scheme:HybridAutoencoder",
    },
    entry_point_group="semodem.schemes",
)

ANY_SIZE_SCHEMES: Registry[type[Scheme]] = Registry(
    "scheme",
    {
        "bsec": "semodem.research.schemes.cells.binary:CellBsec",
        "bsc": "semodem.research.schemes.cells.binary:CellBsc",
        "necst": "semodem.research.schemes.cells.binary:CellNecst",
        "deepjscc": "semodem.research.schemes.cells.analog:CellDeepJscc",
        "deepjscc-q": "semodem.research.schemes.cells.analog:CellDeepJsccQ",
    },
)
"""What these names stand for beside a network for pictures of any size."""


def schemes_for(name: object, any_size: bool) -> Registry[type[Scheme]]:
    """The registry that holds the scheme `name`, for a network that takes pictures of `any_size` or not."""
    return ANY_SIZE_SCHEMES if any_size and name in ANY_SIZE_SCHEMES.names() else SCHEMES


def register_scheme(name: str, scheme: type[Scheme]) -> None:
    """Make a scheme usable in recipes, in this process only. The command line needs an entry point instead.

    Args:
        name: What a recipe gives as `scheme.name`. It must not be the name of a built-in scheme.
        scheme: A subclass of `Scheme`.
    """
    check_subclass(name, scheme, Scheme)
    SCHEMES.register(name, scheme)


__all__ = [
    "EFFORTS",
    "SCHEMES",
    "Effort",
    "Plan",
    "Reception",
    "Request",
    "Scheme",
    "Setup",
    "Transmission",
    "register_scheme",
]
