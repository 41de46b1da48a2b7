"""The preview: the picture's lowest spatial frequencies as analog values, for when the base layer is lost.

It is linear joint source-channel coding under a 1/f model of pictures. Each DCT coefficient of the whole
picture gets a gain of variance^(-1/4), which minimises the error for a given power. An orthonormal transform
then spreads each over all the preview's symbols, so that losing some never removes the mean colour.
"""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from semodem.codecs.files import Pixels
from semodem.coders.photo.blocks import OPPONENT_COLOURS
from semodem.coders.photo.header import VALUES
from semodem.coders.photo.layout import Complex, Real
from semodem.coders.photo.resampling import resize
from semodem.coders.request import Size
from semodem.fec.nr_modes import pseudo_random
from semodem.support.numerics.fft import dct4, dct_matrix
from semodem.support.numerics.solvers import conjugate_gradients

POWERS = 2 ** (np.arange(8) / 2)
"""What a preview symbol's mean power may be."""
# The other seven bits of the preview's header word: the RMS of its coefficients, in 8-bit levels.
_SCALES = 2 ** (np.arange(VALUES // len(POWERS)) / 16 - 1)
# Photographs have scales near 29. The floor lets a readable word give any other.
_SCALE_PRIOR = np.exp(-2 * np.log(_SCALES / 29) ** 2) + 0.01
_LONGEST_SIDE = 128
# Luma has about 11 and 45 times the variance of the two chroma components in the training photographs.
_VARIANCE_DIVISORS = (1, 11, 45)
_SIGN_SEED, _SHUFFLE_SEED = 13, 14
_REWEIGHTINGS = 3


class Preview:
    """The preview of a picture of `size` (height, width) in `symbols` complex symbols."""

    def __init__(self, size: Size, symbols: int) -> None:
        self._size, longest = size, max(size)
        self._grid = rows, columns = tuple(-(-side * min(_LONGEST_SIDE, longest) // longest) for side in size)
        # The order must be the same on every machine, so it comes from integers.
        vertical, horizontal = np.arange(rows)[:, None] * columns, np.arange(columns) * rows
        frequencies = vertical**2 + horizontal**2 + rows * columns // 2 + 1
        divisors = (frequencies[..., None] * np.array(_VARIANCE_DIVISORS)).ravel()
        self._chosen = np.argsort(divisors, kind="stable")[: 2 * symbols]
        deviations = (rows * columns / divisors[self._chosen]) ** 0.5
        # A coefficient c is sent as c * gain. If its deviation is as modelled, the mean power is then 1.
        self._powers = deviations * 2 * symbols / deviations.sum()
        self._gains = self._powers**0.5 / deviations
        self._signs = 1 - 2.0 * pseudo_random.bits(2 * symbols, _SIGN_SEED)
        self._places = pseudo_random.permutation(2 * symbols, _SHUFFLE_SEED)[: len(self._chosen)]

    def modulate(self, pixels: Pixels, power_index: int) -> tuple[Complex, int]:
        """RGB [H, W, 3] -> symbols of mean power about `POWERS[power_index]`, and the header word's value."""
        small = resize(pixels, (self._grid[0], self._grid[1]))
        spectrum = _transformed((small - 128) @ OPPONENT_COLOURS.T, *map(dct_matrix, self._grid))
        values = self._spread(spectrum.ravel()[self._chosen] * self._gains / math.prod(self._grid) ** 0.5)
        scale_index = int(np.abs(_SCALES - np.mean(values**2) ** 0.5).argmin())
        values *= (POWERS[power_index] / 2) ** 0.5 / _SCALES[scale_index]
        return values.view(complex).astype(np.complex64), scale_index * len(POWERS) + power_index

    def demodulate(self, received: Complex, noise_var: Real, word: Real) -> NDArray[np.float32]:
        """The LMMSE estimate of the picture, RGB from 0 to 255 [H, W, 3]. With no signal it is mid-grey.

        Args:
            received: The preview's symbols.
            noise_var: N0 of each, which may be infinite.
            word: The posterior probabilities of the header word's values.
        """
        chances = word.reshape(len(_SCALES), len(POWERS)) * _SCALE_PRIOR[:, None]
        chances /= chances.sum()
        amplitude = chances.sum(axis=0) @ (POWERS / 2) ** 0.5
        # The geometric mean, since an unreadable word would otherwise pull towards the largest scales.
        scale = np.exp(chances.sum(axis=1) @ np.log(_SCALES))
        # The floor keeps the system well conditioned, 40 dB under the signal.
        precision = np.repeat(1 / (noise_var / 2 / amplitude**2 + 1e-4), 2)
        values = received.astype(complex).view(float) / amplitude

        # Pictures depart from the 1/f model, a plain one by far. So each estimate refines the prior.
        estimate = self._lmmse(values, precision, self._powers)
        for _ in range(_REWEIGHTINGS):
            estimate = self._lmmse(values, precision, (self._powers + estimate**2) / 2)

        spectrum = np.zeros((*self._grid, 3))
        spectrum.ravel()[self._chosen] = estimate * scale / self._gains * math.prod(self._grid) ** 0.5
        small = _transformed(spectrum, *(dct_matrix(side).T for side in self._grid)) @ OPPONENT_COLOURS + 128
        return resize(small, self._size, Image.Resampling.BICUBIC)

    def _lmmse(self, values: Real, precision: Real, powers: Real) -> Real:
        """Solve (S' P S + 1 / powers) x = S' P values by conjugate gradients, where S spreads."""
        prior = 1 / powers
        return conjugate_gradients(
            lambda x: self._gather(precision * self._spread(x)) + prior * x,
            self._gather(precision * values),
            precision.mean() + prior,
            tolerance=1e-6,
            steps=500,
        )

    def _spread(self, coefficients: Real) -> Real:
        """A DCT-IV, whose basis vectors all have the same envelope, between a shuffle and random signs."""
        shuffled = np.zeros(len(self._signs))
        shuffled[self._places] = coefficients
        return dct4(shuffled) * self._signs

    def _gather(self, values: Real) -> Real:
        """The transpose of `_spread`."""
        return dct4(values * self._signs)[self._places]


def _transformed(picture: np.ndarray, vertical: Real, horizontal: Real) -> Real:
    """A separable transform of each colour of [H, W, 3]."""
    return horizontal @ np.tensordot(vertical, picture, 1)
