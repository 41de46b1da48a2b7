"""The analog layer: the base layer's residual, as the transform coefficients most likely to be large."""

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats, Pixels
from semodem.coders.photo import variance
from semodem.coders.photo.base_layer import BaseLayer
from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, block_transform
from semodem.coders.photo.networks import Context, PhotoNetworks
from semodem.coders.photo.power import lmmse
from semodem.coders.photo.tiles import Window, cut, in_whole_blocks, tiles, to_picture

# The blocks on each side that the post-filter and then the analysis or synthesis depend on.
_REACH = 7


def variance_codes(networks: PhotoNetworks, base: BaseLayer) -> NDArray[np.int16]:
    """The predicted log2 variance of every coefficient in fixed point [1, 192, H / 8, W / 8]."""
    planes = in_whole_blocks(base.planes)
    blocks = planes.shape[2] // BLOCK, planes.shape[3] // BLOCK
    codes = np.empty((1, COEFFICIENTS, *blocks), np.int16)
    for read, kept, place in tiles(blocks, variance.REACH):
        cut(codes, place)[:] = cut(networks.variance(cut(planes, read, BLOCK), base.message.quantiser), kept)
    return codes


class AnalogLayer:
    """Analysis and synthesis of the residual of one base layer, tile by tile.

    Vectors [K] hold one real value for each coefficient that is sent, in order of falling variance. They are
    in units of the quantiser step.

    Args:
        networks: The trained networks.
        base: What both ends hold.
        values: The real values that the symbols have room for. K is this, or all coefficients if fewer.

    Attributes:
        order: Their indices [K] among all coefficients, flattened.
        variance: The predicted variances [K].
    """

    def __init__(self, networks: PhotoNetworks, base: BaseLayer, values: int) -> None:
        self._networks, self._base = networks, base
        self._rgb = in_whole_blocks(base.rgb())
        self._blocks = self._rgb.shape[2] // BLOCK, self._rgb.shape[3] // BLOCK
        codes = variance_codes(networks, base) if values else np.zeros((1, 0), np.int16)
        candidates = codes[:, : BLOCK**2 if base.message.grey else None].ravel()
        self.order = np.argsort(-candidates, kind="stable")[:values].copy()
        self.variance = np.exp2(candidates[self.order] / np.float32(2**variance.FRACTION_BITS))

    def energies(self, pixels: Pixels) -> Floats:
        """The squares [K] of the plain transform of `pixels` minus the base layer, for planning."""
        residual = (in_whole_blocks(pixels) - self._rgb) / self._base.step
        return block_transform(residual, self._networks.basis).ravel()[self.order] ** 2

    def analyse(self, pixels: Pixels, power: Floats, filtered: bool) -> tuple[Floats, Floats]:
        """Encode the residual.

        Args:
            pixels: The picture at the base layer's size, uint8 RGB [H, W, 3].
            power: The design SNR of each value [K].
            filtered: Whether the residual is taken after the post-filter.

        Returns:
            The values [K], whose mean squares are about `power`, and the picture that they refine.
        """
        target, powers = in_whole_blocks(pixels), self._scattered(power)
        coefficients, picture = np.empty_like(powers), np.empty_like(self._rgb)
        for read, kept, place in tiles(self._blocks, _REACH):
            context = self._context(read, filtered)
            residual = (cut(target, read, BLOCK) - context.picture) / self._base.step
            cut(coefficients, place)[:] = cut(
                self._networks.analyse(residual, context, cut(powers, read)), kept
            )
            cut(picture, place, BLOCK)[:] = cut(context.picture, kept, BLOCK)
        return coefficients.ravel()[self.order] * np.sqrt(power / self.variance), self._finished(picture)

    def synthesise(self, received: Floats, noise_var: Floats, power: Floats, filtered: bool) -> Floats:
        """RGB from 0 to 255 [H, W, 3], from the values of `analyse` plus noise of `noise_var` [K]."""
        estimates, reliability = map(self._scattered, lmmse(received, self.variance, power, noise_var))
        picture = np.empty_like(self._rgb)
        for read, kept, place in tiles(self._blocks, _REACH):
            context = self._context(read, filtered)
            tile = context.picture
            if len(received):
                residual = self._networks.synthesise(cut(estimates, read), context, cut(reliability, read))
                tile = tile + self._base.step * residual
            cut(picture, place, BLOCK)[:] = cut(tile, kept, BLOCK)
        return self._finished(picture)

    def _context(self, read: Window, filtered: bool) -> Context:
        base = cut(self._rgb, read, BLOCK)
        context = self._networks.post_filter(base, self._base.message.quantiser)
        return context if filtered else context._replace(picture=base)

    def _scattered(self, values: Floats) -> Floats:
        grid = np.zeros((1, COEFFICIENTS, *self._blocks), np.float32)
        grid.ravel()[self.order] = values
        return grid

    def _finished(self, grid: Floats) -> Floats:
        height, width, _ = self._base.planes.shape
        return to_picture(grid, (height, width), self._base.message.grey)
