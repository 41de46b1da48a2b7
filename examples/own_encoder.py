"""The paper's scheme with a convolutional encoder in place of its dense one, and a metric of one's own."""

import sys

from torch import nn

import semodem
from semodem.networks import Dense


class ConvEncoder(Dense):
    """It keeps the paper's decoder. For both halves, derive from `semodem.Autoencoder` instead."""

    def __init__(self, settings, shape):
        super().__init__(settings, shape)
        colours, height, width = shape.image
        self.encoder = nn.Sequential(
            *(nn.Conv2d(colours, 16, 4, stride=2, padding=1), nn.BatchNorm2d(16), nn.ReLU()),
            *(nn.Conv2d(16, 32, 4, stride=2, padding=1), nn.BatchNorm2d(32), nn.ReLU()),
            nn.Flatten(),
            nn.Linear(32 * (height // 4) * (width // 4), shape.latent),
        )


def mean_absolute_error(pictures, originals):
    return (pictures.float() - originals).abs().mean(dim=(1, 2, 3))


semodem.register_network("conv-encoder", ConvEncoder)
semodem.register_metric("mae", mean_absolute_error)

data = sys.argv[1] if len(sys.argv) > 1 else "mnist"
link = semodem.train("mnist-paper", data, settings={"network.name": "conv-encoder", "training.epochs": 8})
points = semodem.evaluate(link, data, snr_db=[-10, -5, 0, 5], metrics=["mae"])
print(points)
link.save("conv-encoder.safetensors")
