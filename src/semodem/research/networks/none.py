"""The `[network]` of a recipe that names none, as suits a scheme without a learned encoder and decoder."""

from semodem.research.networks.base import Autoencoder, NetworkShape
from semodem.support.errors import SemodemError
from semodem.support.settings import Settings


class NoNetwork(Autoencoder):
    """Cannot be built: a scheme that asks for it has a recipe that lacks its network."""

    settings_type = Settings

    def __new__(cls, settings: Settings, shape: NetworkShape) -> "NoNetwork":
        raise SemodemError(
            "This scheme needs an encoder and a decoder, but the recipe names none. Add a [network] table, "
            'such as name = "dense".'
        )
