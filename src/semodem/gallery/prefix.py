"""What a stream of a given length carries of a picture's features, and the length that features came by."""

from functools import cached_property

import numpy as np

from semodem.coders import make_request
from semodem.coders.base import Floats
from semodem.coders.latent import LatentCoder
from semodem.support.limits import MAX_SNR_DB

# Of a unit vector: far above the rounding of float32, and far below a direction that a stream carried.
_LEAST_COMPONENT = 1e-5


def _is_linear(coder: LatentCoder) -> bool:
    description = coder.model.description
    kind = description.scheme, description.recipe["network"]["name"], "search" in description.recipe["tasks"]
    return kind == ("analog", "projection", True)


def prefix_features(coder: LatentCoder, features: Floats, symbols: int) -> Floats:
    """The features [N, F] that `symbols` symbols deliver without noise, for pictures that have `features`.

    A short analog stream carries only some directions of the feature space. Compared with whole features, it
    would favour the pictures that happen to lie in those directions. The features of any other kind of model
    cannot be encoded again, and are returned as they are.
    """
    if not _is_linear(coder):
        return features
    request = make_request(MAX_SNR_DB, coder.image_shape[:2], symbols=symbols)
    latent = features @ coder.model.weights["scheme.network.encoder.weight"].T
    sent = coder.modulate(latent, coder.plan(request))
    delivered = coder.receive(sent, np.full((len(sent), 1), MAX_SNR_DB, np.float32), request).features
    assert delivered is not None
    return delivered


class PrefixLength:
    """Tells from received features how short their stream was.

    A linear decoder makes the features of S symbols from its bias and its first 2 S columns, whatever the
    noise. So in the Gram-Schmidt basis of those, all later components are 0.
    """

    def __init__(self, coder: LatentCoder) -> None:
        self._coder = coder

    def __call__(self, features: Floats) -> int | None:
        """The symbols behind a unit vector [F], or None if it does not tell."""
        if not _is_linear(self._coder):
            return None
        last = int(np.flatnonzero(np.abs(features @ self._basis) > _LEAST_COMPONENT).max(initial=0))
        # The very last component may be that small by chance.
        return (last + 1) // 2 if 0 < last < len(features) - 2 else None

    @cached_property
    def _basis(self) -> Floats:
        bias, weight = (
            self._coder.model.weights[f"scheme.network.decoder.{part}"] for part in ("bias", "weight")
        )
        return np.linalg.qr(np.column_stack([bias, weight]), "complete").Q
