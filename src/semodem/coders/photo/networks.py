"""The trained parts of `photo`, as callables on float32 arrays. Sides are whole blocks of 8 pixels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from semodem.coders.base import Floats
from semodem.coders.photo.blocks import learned_basis
from semodem.coders.photo.variance import ExactVariance
from semodem.models.trained import TrainedModel

_VARIANCE, _ROTATION = "scheme.networks.variance.", "scheme.networks.coder.rotation"


class Context(NamedTuple):
    """What both ends derive from the base layer."""

    picture: Floats
    """The filtered base layer, RGB from 0 to 255 [1, 3, H, W]."""
    fine: Floats
    """Features of each 2 x 2 pixels [1, width, H / 2, W / 2]."""
    coarse: Floats
    """Features of each block [1, 3 width, H / 8, W / 8]."""


class PhotoNetworks:
    """Residuals are [1, 3, H, W] and coefficients [1, 192, H / 8, W / 8], in units of the quantiser step."""

    def __init__(self, model: TrainedModel) -> None:
        self._model = model

    @cached_property
    def variance(self) -> ExactVariance:
        weights = self._model.weights
        names = (name for name in weights if name.startswith(_VARIANCE))
        return ExactVariance({name.removeprefix(_VARIANCE): weights[name] for name in names})

    @cached_property
    def basis(self) -> Floats:
        """The matrix of `block_transform`."""
        return learned_basis(self._model.weights[_ROTATION])

    def post_filter(self, base: Floats, quantiser: int) -> Context:
        """Filter a base layer, RGB from 0 to 255 [1, 3, H, W], that was coded at that AV1 quantiser level."""
        return Context(
            **self._model.networks["post_filter"](base, np.full((1, 1, 1, 1), quantiser, np.int64))
        )

    def analyse(self, residual: Floats, context: Context, power: Floats) -> Floats:
        """The coefficients to send. `power` is the design SNR of each, and 0 for those that are not sent."""
        network = self._model.networks["analysis"]
        return network(residual, context.fine, context.coarse, power, self.basis)["coefficients"]

    def synthesise(self, estimates: Floats, context: Context, reliability: Floats) -> Floats:
        """The residual, from LMMSE estimates of the coefficients and their Wiener gains from 0 to 1."""
        network = self._model.networks["synthesis"]
        return network(estimates, context.fine, context.coarse, reliability, self.basis)["residual"]
