"""The scheme `hybrid-autoencoder`."""

from pydantic import Field
from torch import Tensor

from semodem.research.networks import Decoded
from semodem.research.networks.graph import Graph
from semodem.research.networks.photo2.networks import Photo2Networks
from semodem.research.schemes.base import Setup
from semodem.research.schemes.coded import PictureScheme
from semodem.support.errors import SemodemError
from semodem.support.settings import Proportion, Settings


class HybridAutoencoderSettings(Settings):
    width: int = Field(32, ge=2, le=64, multiple_of=2)
    """The channels at half resolution. The other layers grow with it."""
    steps_per_epoch: int = Field(1851, ge=1, le=10_000_000)
    """Examples are drawn without end, so an epoch has no length of its own."""
    drawn: Proportion = 0.07
    """The share of examples with text, charts or test cards."""


class HybridAutoencoder(PictureScheme):
    """Hybrid digital-analog transmission: AV1 under an LDPC code, with a learned latent superposed."""

    settings_type = HybridAutoencoderSettings
    has_threshold = True

    def __init__(self, settings: HybridAutoencoderSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        height, width, colours = setup.shape
        if colours != 3 or height != width or height % 32:
            raise SemodemError("This scheme trains on square colour crops whose side is a multiple of 32.")
        self.networks = Photo2Networks(settings.width)

    def graphs(self) -> dict[str, Graph]:
        return self.networks.graphs()

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        raise NotImplementedError("An example needs a base layer and a plan, which `ReplayTrainer` makes.")
