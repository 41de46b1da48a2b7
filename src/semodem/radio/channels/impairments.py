"""What happens to samples between two radios: delay, offsets, flat fading and noise."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from semodem.radio.arrays import Complex
from semodem.radio.resampling import interpolator, oscillator
from semodem.radio.stream import SampleStream
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB

_CHUNK = 1 << 16
_SCATTERERS = 32
_RANGES = {
    "snr_db": ("SNR in dB", -MAX_SNR_DB, MAX_SNR_DB),
    "delay": ("delay in samples", 0, 1e9),
    "gain_db": ("gain in dB", -200, 200),
    "phase_degrees": ("phase in degrees", -1e6, 1e6),
    "carrier_offset": ("carrier offset, as a fraction of the symbol rate,", -1, 1),
    "clock_ppm": ("clock offset in ppm", -1e4, 1e4),
    "dc_offset": ("DC offset, relative to the signal's RMS,", -1e3, 1e3),
    "doppler": ("Doppler spread, as a fraction of the symbol rate,", 0, 0.01),
    "k_factor": ("Rician K factor", 0, 1e6),
}


@dataclass(frozen=True)
class Impairments:
    """`snr_db` is the mean Es/N0. `clock_ppm` is positive where the receiver takes too many samples.

    A `doppler` above 0 turns on fading of mean power 1: Rayleigh, or Rician with `k_factor` above 0.
    """

    snr_db: float
    delay: float = 0.0
    gain_db: float = 0.0
    phase_degrees: float = 0.0
    carrier_offset: float = 0.0
    clock_ppm: float = 0.0
    dc_offset: float = 0.0
    doppler: float = 0.0
    k_factor: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            (name, low, high), value = _RANGES[field.name], getattr(self, field.name)
            if not low <= value <= high:
                raise SemodemError(f"The {name} cannot be {value}. Give a number from {low:g} to {high:g}.")
        if self.k_factor and not self.doppler:
            raise SemodemError("A K factor describes fading, which is off. Give a Doppler spread too.")

    def moved(self, instant: float) -> float:
        """Where the input's sample `instant` lands in the output."""
        return self.delay + instant * (1 + 1e-6 * self.clock_ppm)


def impair(
    chunks: Iterable[Complex],
    impairments: Impairments,
    signal_power: float,
    samples_per_symbol: float,
    generator: np.random.Generator,
) -> Iterator[Complex]:
    """The samples as received. `signal_power` is that of an input sample while a burst is on."""
    amplitude = math.sqrt(signal_power)
    # A symbol's energy is spread over several samples, and each of them gets the whole noise density.
    deviation = amplitude * math.sqrt(samples_per_symbol / 2) * 10 ** (-impairments.snr_db / 20)
    constant = amplitude * impairments.dc_offset * np.exp(0.25j * np.pi)
    frequency = impairments.carrier_offset / samples_per_symbol
    fading = _Fading(impairments.doppler / samples_per_symbol, impairments.k_factor, generator)
    first = 0
    for chunk in _resampled(chunks, impairments):
        phase = 2 * np.pi * frequency * first + math.radians(impairments.phase_degrees)
        chunk = chunk * oscillator(frequency, len(chunk)) * np.exp(1j * phase)
        if impairments.doppler:
            chunk *= fading.gains(first, len(chunk))
        chunk += deviation * generator.standard_normal(2 * len(chunk)).view(np.complex128) + constant
        first += len(chunk)
        yield chunk * 10 ** (impairments.gain_db / 20)


def _resampled(chunks: Iterable[Complex], impairments: Impairments) -> Iterator[Complex]:
    """The input after the delay and the clock offset, in chunks of `_CHUNK` samples."""
    source, stream, reach = iter(chunks), SampleStream(), interpolator().reach
    first = 0
    while True:
        instants = (first + np.arange(_CHUNK) - impairments.delay) / (1 + 1e-6 * impairments.clock_ppm)
        start, stop = math.floor(instants[0]) - reach, math.ceil(instants[-1]) + reach + 1
        stream.release(start)
        while stream.length < stop and (chunk := next(source, None)) is not None:
            stream.append(chunk)
        instants = instants[instants < stream.available(stop)]
        yield interpolator().at(stream.window(start, stop), instants - start)
        if len(instants) < _CHUNK:
            return
        first += _CHUNK


class _Fading:
    """Clarke's model: equal paths from random directions, beside a steady one. `doppler` is a sample's."""

    def __init__(self, doppler: float, k_factor: float, generator: np.random.Generator) -> None:
        directions = np.pi * (np.arange(_SCATTERERS) + generator.random(_SCATTERERS)) / _SCATTERERS
        self._shifts = doppler * np.cos(directions)
        self._phases = generator.random(_SCATTERERS)
        self._k_factor = k_factor
        self._step = int(min(_CHUNK, 0.005 / doppler + 1)) if doppler else _CHUNK

    def gains(self, first: int, count: int) -> Complex:
        knots = np.arange(first, first + count + self._step, self._step)
        paths = np.exp(2j * np.pi * (knots[:, None] * self._shifts + self._phases))
        gains = math.sqrt(self._k_factor) + paths.sum(axis=1) / math.sqrt(_SCATTERERS)
        return np.interp(first + np.arange(count), knots, gains) / math.sqrt(1 + self._k_factor)
