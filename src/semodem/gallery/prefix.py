"""What a stream of a given length carries of a picture's features."""

import numpy as np

from semodem.coders import make_request
from semodem.coders.base import Floats
from semodem.coders.latent import LatentCoder
from semodem.support.limits import MAX_SNR_DB


def prefix_features(coder: LatentCoder, features: Floats, symbols: int) -> Floats:
    """The features [N, F] that `symbols` symbols deliver without noise, for pictures that have `features`.

    A short analog stream carries only some directions of the feature space. Compared with whole features, it
    would favour the pictures that happen to lie in those directions. The features of any other kind of model
    cannot be encoded again, and are returned as they are.
    """
    description = coder.model.description
    kind = description.scheme, description.recipe["network"]["name"], "search" in description.recipe["tasks"]
    if kind != ("analog", "projection", True):
        return features
    request = make_request(MAX_SNR_DB, description.shape[:2], symbols=symbols)
    latent = features @ coder.model.weights["scheme.network.encoder.weight"].T
    sent = coder.modulate(latent, coder.plan(request))
    delivered = coder.receive(sent, np.full((len(sent), 1), MAX_SNR_DB, np.float32), request).features
    assert delivered is not None
    return delivered
