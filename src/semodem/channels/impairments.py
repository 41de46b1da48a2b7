"""What happens to samples between two radios: multipath, delay, offsets, flat fading and AWGN."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from semodem.channels.fading import Fading
from semodem.channels.multipath import apply_multipath
from semodem.dsp.arrays import Complex, Samples
from semodem.dsp.resampling import interpolator, oscillator
from semodem.dsp.stream import SampleStream
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB
from semodem.waveforms import Waveform
from semodem.waveforms.conversion import analytic_signal

_CHUNK = 1 << 16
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
    """A simulated channel. Frequencies are fractions of the waveform's bandwidth, or symbol rate.

    Attributes:
        snr_db: The signal's mean power over the noise in that bandwidth; Es/N0 for a single carrier.
        delay: In samples.
        gain_db: On signal and noise alike.
        phase_degrees: The carrier's phase at the first sample.
        carrier_offset: The carrier frequency offset (CFO). On audio it is a mistuned SSB receiver's.
        clock_ppm: The sample clock offset; positive where the receiver takes too many samples.
        dc_offset: Relative to the signal's RMS.
        doppler: The largest Doppler shift: of each path of `multipath`, or else of flat fading.
        k_factor: The direct over the scattered power of that flat fading; 0 is Rayleigh.
        multipath: One of `multipath.NAMES`, or None.
        delay_spread: The RMS delay spread of a TDL model in seconds; None for the default.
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
    multipath: str | None = None
    delay_spread: float | None = None

    def __post_init__(self) -> None:
        for field, (name, low, high) in _RANGES.items():
            if not low <= (value := getattr(self, field)) <= high:
                raise SemodemError(f"The {name} cannot be {value}. Give a number from {low:g} to {high:g}.")
        if self.k_factor and not self.doppler:
            raise SemodemError("A K factor describes fading, which is off. Give a Doppler spread too.")
        if self.k_factor and self.multipath:
            raise SemodemError(
                "A multipath channel has its own K factor. Give a K factor for flat fading only."
            )
        if self.delay_spread is not None and not self.multipath:
            raise SemodemError("A delay spread describes multipath, which is off. Give a TDL model too.")

    def moved(self, instant: float) -> float:
        """Where the input's sample `instant` lands in the output."""
        return self.delay + instant * (1 + 1e-6 * self.clock_ppm)


def impair(
    chunks: Iterable[Samples],
    impairments: Impairments,
    signal_power: float,
    waveform: Waveform,
    generator: np.random.Generator,
) -> Iterator[Samples]:
    """Simulate the channel, in bounded memory. Audio passes through it as its analytic signal.

    Args:
        chunks: The samples as sent.
        impairments: The channel.
        signal_power: The mean power of a sample while a burst is on.
        waveform: Gives the rates, and whether the samples are audio.
        generator: Draws the fading and the noise.

    Yields:
        The samples as received, real for audio.
    """
    amplitude, ratio = math.sqrt(signal_power), waveform.samples_per_symbol
    # The noise fills the sampled band, which is `ratio` times as wide as the SNR's; half that for audio.
    deviation = amplitude * math.sqrt(ratio / 2) * 10 ** (-impairments.snr_db / 20)
    dc = amplitude * impairments.dc_offset * (1 if waveform.audio else np.exp(0.25j * np.pi))
    frequency = impairments.carrier_offset / ratio
    fading = Fading.clarke(impairments.doppler / ratio, impairments.k_factor, generator)
    signal = (
        analytic_signal(chunks, waveform.sample_rate)
        if waveform.audio
        else (np.asarray(chunk, complex) for chunk in chunks)
    )
    if impairments.multipath:
        signal = apply_multipath(
            signal,
            impairments.multipath,
            waveform.sample_rate,
            waveform.band,
            impairments.delay_spread,
            impairments.doppler * waveform.bandwidth,
            generator,
        )
    first = 0
    for chunk in _resampled(signal, impairments):
        phase = 2 * np.pi * frequency * first + math.radians(impairments.phase_degrees)
        chunk = chunk * oscillator(frequency, len(chunk)) * np.exp(1j * phase)
        if impairments.doppler and not impairments.multipath:
            chunk *= fading.gains(first, len(chunk))
        chunk += deviation * generator.standard_normal(2 * len(chunk)).view(np.complex128) + dc
        first += len(chunk)
        yield (chunk.real if waveform.audio else chunk) * 10 ** (impairments.gain_db / 20)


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
