"""The weights of the variance network, whose formula is `semodem.coders.photo.variance.predict`."""

from torch import Tensor, nn

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS
from semodem.coders.photo.variance import predict
from semodem.research.networks.hybrid.blocks import convolution


class VarianceNetwork(nn.Module):
    """`predict` in floating point, for training. `width` is the number of channels of its hidden layers."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.aligned = convolution(COEFFICIENTS + 1, width, 1)
        self.shifted = nn.Conv2d(BLOCK**2, width, 2)
        self.hidden = nn.ModuleList(convolution(width, width) for _ in range(2))
        self.output = convolution(width, COEFFICIENTS, 1)

    def forward(self, planes: Tensor, quantisers: Tensor) -> Tensor:
        def convolve(name: str, features: Tensor) -> Tensor:
            return self.get_submodule(name)(features.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)

        return predict(planes.float(), quantisers, convolve)
