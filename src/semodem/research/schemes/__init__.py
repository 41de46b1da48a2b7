"""Transmission schemes, one module each. All follow the protocol `Scheme`."""

from semodem.coders.request import EFFORTS, Effort, Plan, Request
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


def register_scheme(name: str, scheme: type[Scheme]) -> None:
    """Make a scheme usable in recipes, in this process only. The command line needs an entry point instead.

    Args:
        name: What a recipe gives as `scheme.name`. It must not be the name of a built-in scheme.
        scheme: A subclass of `Scheme`.
    """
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
