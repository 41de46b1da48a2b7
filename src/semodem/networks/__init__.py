"""Encoder and decoder networks, and the tasks' heads. Nothing here knows of modulation or channels."""

from semodem.networks.base import Autoencoder, Decoded, Layout, OutputSpec
from semodem.networks.scaling import Scaling
from semodem.support.registry import Registry

NETWORKS: Registry[type[Autoencoder]] = Registry(
    "network",
    {
        "dense": "semodem.networks.dense:Dense",
        "residual": "semodem.networks.residual:Residual",
        "residual-wide": "semodem.networks.residual:ResidualWide",
        "compact": "semodem.networks.compact:Compact",
        "grid": "semodem.networks.grid:Grid",
        "features": "semodem.networks.features:Features",
        "projection": "semodem.networks.projection:Projection",
        "none": "semodem.networks.none:NoNetwork",
    },
)

__all__ = ["NETWORKS", "Autoencoder", "Decoded", "Layout", "OutputSpec", "Scaling"]
