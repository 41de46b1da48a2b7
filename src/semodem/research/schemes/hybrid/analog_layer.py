"""The analog layer: the base layer's residual, as the transform coefficients most likely to be large."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from semodem.codecs.files import Pixels
from semodem.research.networks.hybrid.blocks import BLOCK, COEFFICIENTS
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.networks.hybrid.post_filter import Context
from semodem.research.networks.hybrid.variance import FRACTION_BITS
from semodem.research.schemes.hybrid.base_layer import BaseLayer
from semodem.research.schemes.hybrid.power import lmmse

# In blocks. The margin covers all that an output depends on, so tiles leave no seams.
_TILE, _MARGIN = 96, 7
Picture = NDArray[np.float32]
Window = tuple[slice, slice]


class AnalogLayer:
    """Analysis and synthesis of the residual of one base layer, tile by tile.

    Vectors [K] hold one real value for each coefficient that is sent, in order of falling variance. They are
    in units of the quantiser step.

    Args:
        networks: The trained networks.
        base: What both ends hold.
        values: The real values that the symbols have room for. K is this, or all coefficients if fewer.

    Attributes:
        variance: The predicted variances [K].
    """

    def __init__(self, networks: HybridNetworks, base: BaseLayer, values: int) -> None:
        self._networks, self._base = networks, base
        self._device = networks.coder.dct.device
        self._blocks = rows, columns = tuple(-(-side // BLOCK) for side in base.planes.shape[:2])
        self._quantiser = torch.full((1, 1, 1, 1), base.message.quantiser, device=self._device)
        self._rgb = self._padded(base.rgb())
        codes = torch.empty(1, COEFFICIENTS, rows, columns, dtype=torch.int16)
        planes = self._padded(base.planes)
        for read, kept, place in self._tiles() if values else ():
            tile = networks.variance.exact(_cut(planes, read, BLOCK), self._quantiser)
            _cut(codes, place).copy_(_cut(tile, kept))
        candidates = codes[:, : BLOCK**2 if base.message.grey else None].flatten().numpy()
        order = np.argsort(-candidates, kind="stable")[:values].copy() if values else np.zeros(0, np.int64)
        self._order = torch.from_numpy(order)
        self.variance = (codes.flatten()[self._order] / 2**FRACTION_BITS).exp2()

    def energies(self, pixels: Pixels) -> Tensor:
        """The squares [K] of the plain transform of `pixels` minus the base layer, for planning."""
        coder, residual = self._networks.coder, (self._padded(pixels) - self._rgb) / self._base.step
        return coder.transform(residual.to(self._device), coder.basis()).cpu().flatten()[self._order] ** 2

    def analyse(self, pixels: Pixels, power: Tensor, filtered: bool) -> tuple[Tensor, Picture]:
        """Encode the residual.

        Args:
            pixels: The picture at the base layer's size, uint8 RGB [H, W, 3].
            power: The design SNR of each value [K].
            filtered: Whether the residual is taken after the post-filter.

        Returns:
            The values [K], whose mean squares are about `power`, and the picture that they refine.
        """
        coder, target, powers = self._networks.coder, self._padded(pixels), self._scattered(power)
        coefficients, picture, basis = torch.empty_like(powers), torch.empty_like(self._rgb), coder.basis()
        for read, kept, place in self._tiles():
            context = self._context(read, filtered)
            residual = (_cut(target, read, BLOCK).to(self._device) - context.picture) / self._base.step
            tile = coder.analyse(residual, context, _cut(powers, read).to(self._device), basis)
            _cut(coefficients, place).copy_(_cut(tile, kept))
            _cut(picture, place, BLOCK).copy_(_cut(context.picture, kept, BLOCK))
        values = coefficients.flatten()[self._order] * (power / self.variance).sqrt()
        return values, self._finished(picture)

    def synthesise(self, received: Tensor, noise_var: Tensor, power: Tensor, filtered: bool) -> Picture:
        """RGB from 0 to 255 [H, W, 3], from the values of `analyse` plus noise of `noise_var` [K]."""
        coder, picture = self._networks.coder, torch.empty_like(self._rgb)
        parts = [self._scattered(part) for part in lmmse(received, self.variance, power, noise_var)]
        basis = coder.basis()
        for read, kept, place in self._tiles():
            context = self._context(read, filtered)
            tile = context.picture
            if len(received):
                estimates, reliability = (_cut(part, read).to(self._device) for part in parts)
                tile = tile + self._base.step * coder.synthesise(estimates, context, reliability, basis)
            _cut(picture, place, BLOCK).copy_(_cut(tile, kept, BLOCK))
        return self._finished(picture)

    def _context(self, read: Window, filtered: bool) -> Context:
        base = _cut(self._rgb, read, BLOCK).to(self._device)
        context = self._networks.post_filter(base, self._quantiser)
        return context if filtered else context._replace(picture=base)

    def _tiles(self) -> Iterator[tuple[Window, Window, Window]]:
        """For each tile, in blocks: what to read, the part of that to keep, and where that part belongs."""

        def spans(blocks: int) -> Iterator[tuple[slice, slice, slice]]:
            for start in range(0, blocks, _TILE):
                first, stop = max(start - _MARGIN, 0), start + _TILE
                yield slice(first, stop + _MARGIN), slice(start - first, stop - first), slice(start, stop)

        for rows, columns in product(*map(spans, self._blocks)):
            yield (rows[0], columns[0]), (rows[1], columns[1]), (rows[2], columns[2])

    def _scattered(self, values: Tensor) -> Tensor:
        grid = torch.zeros(1, COEFFICIENTS, *self._blocks)
        grid.view(-1)[self._order] = values
        return grid

    def _padded(self, picture: np.ndarray) -> Tensor:
        """[H, W, 3] -> float [1, 3, H', W'], with its edges repeated up to whole blocks."""
        tensor = torch.from_numpy(picture.astype(np.float32, copy=False))[None].permute(0, 3, 1, 2)
        bottom, right = (-side % BLOCK for side in picture.shape[:2])
        return functional.pad(tensor, (0, right, 0, bottom), mode="replicate") if bottom or right else tensor

    def _finished(self, picture: Tensor) -> Picture:
        height, width, _ = self._base.planes.shape
        picture = picture[0, :, :height, :width].permute(1, 2, 0)
        if self._base.message.grey:
            picture = picture.mean(2, keepdim=True).repeat(1, 1, 3)
        return picture.nan_to_num_(128).clamp_(0, 255).numpy()


def _cut(grid: Tensor, window: Window, scale: int = 1) -> Tensor:
    rows, columns = (slice(span.start * scale, span.stop * scale) for span in window)
    return grid[:, :, rows, columns]
