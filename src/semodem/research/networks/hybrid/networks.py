"""The three networks of the hybrid scheme, as one module."""

from torch import nn

from semodem.research.networks.hybrid.post_filter import PostFilter
from semodem.research.networks.hybrid.residual_coder import ResidualCoder
from semodem.research.networks.hybrid.variance import VarianceNetwork


class HybridNetworks(nn.Module):
    """`width` sizes the post-filter and the variance network, and `filters` the residual coder."""

    def __init__(self, width: int, filters: int) -> None:
        super().__init__()
        self.post_filter = PostFilter(width)
        self.variance = VarianceNetwork(3 * width)
        self.coder = ResidualCoder(width, filters)
