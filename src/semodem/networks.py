"""The built-in networks and their settings, to derive from. `semodem.register_network` takes the subclass."""

from semodem.support.errors import needing_research

with needing_research("semodem.networks"):
    from semodem.research.networks.compact import Compact, CompactSettings
    from semodem.research.networks.dense import Dense, DenseSettings
    from semodem.research.networks.features import Features, FeaturesSettings
    from semodem.research.networks.grid import Grid, GridSettings
    from semodem.research.networks.lapped import Lapped, LappedSettings
    from semodem.research.networks.projection import Projection, ProjectionSettings
    from semodem.research.networks.residual import Residual, ResidualSettings, ResidualWide

__all__ = [
    "Compact",
    "CompactSettings",
    "Dense",
    "DenseSettings",
    "Features",
    "FeaturesSettings",
    "Grid",
    "GridSettings",
    "Lapped",
    "LappedSettings",
    "Projection",
    "ProjectionSettings",
    "Residual",
    "ResidualSettings",
    "ResidualWide",
]
