"""Encoder and decoder networks, and the tasks' heads. Nothing here knows of modulation or channels."""

from semodem.research.extensions import check_subclass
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
        "lapped": "semodem.research.networks.lapped:Lapped",
        "features": "semodem.research.networks.features:Features",
        "projection": "semodem.research.networks.projection:Projection",
        "none": "semodem.research.networks.none:NoNetwork",
    },
    entry_point_group="semodem.networks",
)


def register_network(name: str, network: type[Autoencoder]) -> None:
    """Make a network usable in recipes, in this process only. The command line needs an entry point instead.

    Args:
        name: What a recipe gives as `network.name`. It must not be the name of a built-in network.
        network: A subclass of `Autoencoder`.
    """
    check_subclass(name, network, Autoencoder)
    NETWORKS.register(name, network)


__all__ = ["NETWORKS", "Autoencoder", "Decoded", "NetworkShape", "OutputSpec", "Scaling", "register_network"]
