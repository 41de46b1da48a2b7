"""A small encoder and decoder over a frozen backbone's features, for data sets of a few hundred images."""

from pydantic import Field
from torch import Tensor, nn

from semodem.research.networks.base import Autoencoder, Decoded, NetworkShape, Size, with_reliability
from semodem.research.networks.layers import dense_layers
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings


class FeaturesSettings(Settings):
    """The keys of `[network]` for `features`: the decoder's width, and the dropout on the features."""

    hidden: int = Field(128, ge=1, le=8192)
    dropout: float = Field(0.5, ge=0, lt=1)


class Features(Autoencoder):
    """Gives an embedding and no picture. The encoder is linear, since a deeper one overfits few images."""

    settings_type = FeaturesSettings
    draws_pictures = False

    def __init__(self, settings: FeaturesSettings, shape: NetworkShape) -> None:
        super().__init__(settings, shape)
        if len(shape.inputs) != 1:
            raise SemodemError("The network 'features' reads a backbone's features. Set data.backbone.")
        (features,) = shape.inputs
        self.embedding_size = settings.hidden
        self.encoder = nn.Sequential(
            nn.LayerNorm(features, elementwise_affine=False),
            nn.Dropout(settings.dropout),
            nn.Linear(features, shape.latent),
        )
        self.decoder = nn.Sequential(*dense_layers([shape.received, *[settings.hidden] * 2], nn.GELU))

    def encode(self, inputs: Tensor) -> Tensor:
        return self.encoder(inputs)

    def decode(self, values: Tensor, reliability: Tensor | None = None, size: Size | None = None) -> Decoded:
        return Decoded(embedding=self.decoder(with_reliability(values, reliability)))
