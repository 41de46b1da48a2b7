"""Encoder and decoder networks, and the tasks' heads. Nothing here knows of modulation or channels."""

from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, OutputSpec
from semodem.research.networks.scaling import Scaling
from semodem.support.registry import Registry

NETWORKS: Registry[type[Autoencoder]] = Registry(
    "network",
    {
        "dense": "semodem.research.networks.dense:Dense",
        "residual": "semodem.research.networks.residual:Residual",
        "residual-wide": "semodem.research.networks.residual:ResidualWide",
        "compact": "semodem.research.networks.compact:Compact",
        "grid": "semodem.research.networks.grid:Grid",
        "features": "semodem.research.networks.features:Features",
        "projection": "semodem.research.networks.projection:Projection",
        "none": "semodem.research.networks.none:NoNetwork",
    },
)

__all__ = ["NETWORKS", "Autoencoder", "Decoded", "NetworkShape", "OutputSpec", "Scaling"]
