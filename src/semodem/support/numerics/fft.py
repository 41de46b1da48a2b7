"""NumPy's FFT along the last axis, kept in single precision where the input is; and orthonormal DCTs."""

from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.fft import fftfreq, fftshift, irfft, rfft, rfftfreq
from numpy.typing import NDArray

__all__ = [
    "dct4",
    "dct_matrix",
    "fft",
    "fftfreq",
    "fftshift",
    "ifft",
    "irfft",
    "next_fast_len",
    "rfft",
    "rfftfreq",
]

Array = NDArray[Any]
Norm = Literal["backward", "forward"]


def fft(values: Array, size: int | None = None, norm: Norm = "backward", overwrite_x: bool = False) -> Any:
    """The DFT, after padding with zeros to `size`. `norm` names the direction that divides by the size."""
    values = values if size is None else _resized(values, size)
    # Unless it has to scale, NumPy transforms in double precision, which takes up to four times as long.
    spectrum = np.fft.fft(values, norm="forward", out=_reused(values, overwrite_x))
    return spectrum if norm == "forward" else _unscaled(spectrum)


def ifft(spectrum: Array, norm: Norm = "backward", overwrite_x: bool = False) -> Any:
    """The inverse of `fft`."""
    values = np.fft.ifft(spectrum, out=_reused(spectrum, overwrite_x))
    return values if norm == "backward" else _unscaled(values)


def _resized(values: Array, size: int) -> Array:
    """NumPy's own padding would forgo its vector instructions."""
    resized = np.zeros((*values.shape[:-1], size), np.result_type(values, np.complex64))
    resized[..., : values.shape[-1]] = values[..., :size]
    return resized


def _reused(values: Array, overwrite: bool) -> Array | None:
    return values if overwrite and values.dtype.kind == "c" else None


def _unscaled(values: Array) -> Array:
    values *= values.shape[-1]
    return values


@lru_cache(1024)
def next_fast_len(least: int, real: bool = False) -> int:
    """The first size from `least` on that has no prime factor over 11, or over 5 for a real transform."""
    sizes = [1]
    for prime in (3, 5) if real else (3, 5, 7, 11):
        for size in sizes:
            if size < least:
                sizes.append(size * prime)
    return min(size << ((least - 1) // size).bit_length() for size in sizes)


@cache
def dct_matrix(size: int) -> NDArray[np.float64]:
    """The orthonormal DCT-II [frequency, position]. Its transpose is the inverse."""
    frequencies = np.arange(size)[:, None]
    cosines = np.cos(np.pi / size * frequencies * (np.arange(size) + 0.5))
    return cosines * np.sqrt(np.where(frequencies, 2, 1) / size)


def dct4(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The orthonormal DCT-IV of an even number of values, by an FFT of half as many. It inverts itself."""
    size = len(values)
    twiddles = _twiddles(size)
    spectrum = np.fft.fft((values[::2] + 1j * values[::-2]) * twiddles) * twiddles * (2 / size) ** 0.5
    return np.column_stack([spectrum.real, -spectrum.imag[::-1]]).ravel()


@lru_cache(4)
def _twiddles(size: int) -> NDArray[np.complex128]:
    return np.exp(-1j * np.pi / size * (np.arange(size // 2) + 0.125))
