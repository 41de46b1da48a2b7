"""Networks that turn a decoder's output into features and class scores."""

from collections.abc import Callable
from typing import Literal

from torch import Tensor, nn

from semodem.research.networks.base import Decoded, OutputSpec
from semodem.research.networks.layers import dense_layers, normed_conv
from semodem.support.errors import SemodemError

HeadName = Literal["dense", "conv", "resnet18", "embedding", "scores"]
Picture = tuple[int, int, int]


def _dense(picture: Picture) -> tuple[nn.Module, int]:
    colours, height, width = picture
    layers = dense_layers([colours * height * width, 256, 256, 256, 128, 128])
    return nn.Sequential(nn.Flatten(), *layers, nn.Dropout(0.5)), 128


def _conv(picture: Picture) -> tuple[nn.Module, int]:
    channels, height, width = picture
    layers: list[nn.Module] = []
    for outputs in (32, 64, 128):
        for inputs in (channels, outputs):
            layers += [*normed_conv(inputs, outputs, 3), nn.LeakyReLU(0.2, inplace=True)]
        layers += [nn.MaxPool2d(2), nn.Dropout(0.25)]
        channels = outputs
    layers += [nn.Flatten(), nn.Linear(channels * (height // 8) * (width // 8), 128)]
    return nn.Sequential(*layers, nn.LeakyReLU(0.2), nn.Dropout(0.25)), 128


class _BasicBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.stride = stride = outputs // inputs
        self.body = nn.Sequential(
            *normed_conv(inputs, outputs, 3, stride), nn.ReLU(inplace=True), *normed_conv(outputs, outputs, 3)
        )
        self.skip = nn.Identity() if stride == 1 else nn.Sequential(*normed_conv(inputs, outputs, 1))
        self.activation = nn.ReLU()

    def forward(self, features: Tensor) -> Tensor:
        # On a CPU, PyTorch 2.13 corrupts memory in the backward pass of a narrow 1 x 1 convolution that has
        # a stride. Subsampling first gives the same values.
        subsampled = features[:, :, :: self.stride, :: self.stride]
        return self.activation(self.body(features) + self.skip(subsampled))


def _resnet18(picture: Picture, width: int) -> tuple[nn.Module, int]:
    """ResNet-18 with the 3x3 stem that is usual for 32x32 images."""
    widths = [width * factor for factor in (1, 1, 1, 2, 2, 4, 4, 8, 8)]
    stem = *normed_conv(picture[0], width, 3), nn.ReLU(inplace=True)
    blocks = map(_BasicBlock, widths, widths[1:])
    return nn.Sequential(*stem, *blocks, nn.AdaptiveAvgPool2d(1), nn.Flatten()), widths[-1]


class Head(nn.Module):
    """The task network f_psi of Park, Oh, Kim and Jeon: a feature extractor, then a linear classifier.

    Args:
        name: "dense", "conv" and "resnet18" are the paper's, and read the decoded picture. "embedding" reads
            the decoder's embedding, and "scores" takes that embedding itself as the logits.
        width: The channels of the first stage of "resnet18", or the feature size of "embedding".
        spec: What the decoder gives.
        classes: The number of logits.
    """

    def __init__(self, name: HeadName, width: int, spec: OutputSpec, classes: int) -> None:
        super().__init__()
        on_pictures: dict[str, Callable[[Picture], tuple[nn.Module, int]]] = {
            "dense": _dense,
            "conv": _conv,
            "resnet18": lambda picture: _resnet18(picture, width),
        }
        self.reads_picture = name in on_pictures
        if self.reads_picture and spec.picture:
            self.body, size = on_pictures[name](spec.picture)
        elif name == "embedding" and spec.embedding:
            self.body, size = nn.Linear(spec.embedding, width), width
        elif name == "scores" and spec.embedding == classes:
            self.body, size = nn.Identity(), classes
        else:
            usable = "'dense', 'conv' or 'resnet18'" if spec.picture else "'embedding'"
            raise SemodemError(f"The head {name!r} cannot read this decoder's output. Use the head {usable}.")
        self.scores = nn.Identity() if name == "scores" else nn.Linear(size, classes)

    def features(self, decoded: Decoded) -> Tensor:
        """The last hidden layer [B, F]."""
        return self.body(decoded.picture if self.reads_picture else decoded.embedding)

    def forward(self, decoded: Decoded) -> Tensor:
        """The logits [B, classes]."""
        return self.scores(self.features(decoded))
