"""Each routine against SciPy's."""

import numpy as np
import pytest
import scipy.fft
from scipy import linalg, ndimage, special

from semodem.support.numerics import distributions, fft, filters, solvers

RANDOM = np.random.default_rng(0)


def complex_noise(*shape):
    return RANDOM.normal(size=shape) + 1j * RANDOM.normal(size=shape)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("norm", ["backward", "forward"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_the_fft_and_its_precision(dtype, norm, overwrite):
    values = (complex_noise(9, 60) if "c" in dtype else RANDOM.normal(size=(9, 60))).astype(dtype)
    for name, *size in ("fft",), ("fft", 77), ("fft", 16), ("ifft",):
        given, expected = values.copy(), getattr(scipy.fft, name)(values, *size, norm=norm)
        found = getattr(fft, name)(given, *size, norm=norm, overwrite_x=overwrite)
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=200 * np.finfo(dtype).eps)
        assert overwrite or np.array_equal(given, values)


@pytest.mark.parametrize("real", [False, True])
def test_fast_sizes(real):
    for least in (*range(1, 300), 12_347, 1_000_003):
        assert fft.next_fast_len(least, real) == scipy.fft.next_fast_len(least, real)


@pytest.mark.parametrize("size", [2, 6, 128, 1018])
def test_cosine_transforms(size):
    values = RANDOM.normal(size=size)
    np.testing.assert_allclose(fft.dct4(values), scipy.fft.dct(values, 4, norm="ortho"), atol=1e-12)
    np.testing.assert_allclose(fft.dct_matrix(size) @ values, scipy.fft.dct(values, norm="ortho"), atol=1e-11)


@pytest.mark.parametrize("widths", [(4,), (5,), (1, 31), (9, 1), (5, 6)])
def test_moving_means(widths):
    values = complex_noise(7, 20)
    expected = ndimage.uniform_filter(values, (1, *widths)[-2:], mode="wrap")
    np.testing.assert_allclose(filters.circular_moving_mean(values, *widths), expected)


def test_moving_maxima():
    values = RANDOM.normal(size=(3, 40))
    assert np.array_equal(filters.moving_maximum(values, 4), ndimage.maximum_filter1d(values, 9))


def test_distributions():
    probabilities = np.array([0, 1e-30, 1e-9, 0.01, 0.5, 0.99])
    np.testing.assert_allclose(distributions.normal_quantile(probabilities), special.ndtri(probabilities))
    np.testing.assert_allclose(distributions.q_function([-2, 0, 9]), special.ndtr([2, 0, -9]))
    for count in (1, 4, 31, 400):
        found = [distributions.gamma_threshold(count, each) for each in probabilities[1:]]
        np.testing.assert_allclose(found, special.gammainccinv(count, probabilities[1:]))


@pytest.mark.parametrize("size", [3, 50])
def test_linear_systems(size):
    bands, target = RANDOM.normal(size=(3, size)) + np.array([[12], [0], [0]]), complex_noise(size)
    lower = sum(np.diag(bands[lag, : size - lag], -lag) for lag in range(3))
    system = lower + np.tril(lower, -1).T
    solution, log_determinant = solvers.solve_pentadiagonal(bands, target)
    np.testing.assert_allclose(solution, linalg.solveh_banded(bands, target, lower=True))
    assert log_determinant == pytest.approx(np.linalg.slogdet(system)[1])
    assert solvers.solve_pentadiagonal(-bands, target)[1] == np.inf
    iterated = solvers.conjugate_gradients(lambda x: system @ x, target.real, bands[0], 1e-10, size)
    np.testing.assert_allclose(iterated, solution.real, atol=1e-9)
