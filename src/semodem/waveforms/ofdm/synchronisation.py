"""Fine estimation of the sample clock and the FFT window."""

import math
from dataclasses import replace

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.estimation import peak_between
from semodem.dsp.resampling import phasors
from semodem.dsp.stream import SampleStream
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.demodulation import Timing, demodulate
from semodem.waveforms.ofdm.interference import clean_samples
from semodem.waveforms.ofdm.motion import follow_motion
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.periodogram import delay_profiles, delay_step, delays

CLOCK_UNCERTAINTY = 400e-6
"""How far the clock offset of a window may be from the truth."""
_DRIFT_STEP = 0.25
# A line through locks on different paths can miss by this many prefixes over a run.
_REACH = 1.5


def synchronise(
    numerology: Numerology, stream: SampleStream, coarse: Timing, blocks: int, trust_clock: bool = False
) -> tuple[Complex, Timing]:
    """Refine the clock offset and the FFT window from the pilots, and demodulate.

    Args:
        numerology: The profile's.
        stream: The baseband.
        coarse: The timing of the first block, within half a cyclic prefix over the whole run.
        blocks: How many to demodulate.
        trust_clock: Keep the clock offset, where too few of the blocks have this timing to measure it.

    Returns:
        Their cells [blocks * BLOCK, carriers], and the refined timing.
    """
    first = math.floor(coarse.start) - numerology.symbol_samples
    span = blocks * numerology.block_samples * (1 + coarse.drift) + 2 * numerology.symbol_samples
    samples = clean_samples(numerology, stream, first, first + math.ceil(span), coarse.cfo)

    def cells(timing: Timing) -> Complex:
        spectra = demodulate(numerology, samples, replace(timing, start=timing.start - first), blocks * BLOCK)
        return spectra[:, numerology.bins]

    if numerology.acoustic_carrier:
        coarse = follow_motion(numerology, cells, coarse)
    slope, profile = _align(numerology, delay_profiles(numerology, cells(coarse)), trust_clock)
    start = coarse.start + _centre_delay(numerology, profile, blocks) - slope * blocks / 2
    fine = replace(coarse, start=start, drift=coarse.drift + slope / numerology.block_samples)
    return cells(fine), fine


def _align(numerology: Numerology, profiles: Real, trust_clock: bool) -> tuple[float, Real]:
    """The drift, in samples per block, that aligns the blocks' profiles most sharply; and their mean."""
    (blocks, count), step = profiles.shape, delay_step(numerology)
    reach = min(CLOCK_UNCERTAINTY * blocks * numerology.block_samples, _REACH * numerology.prefix)
    steps = math.ceil(reach / _DRIFT_STEP) if blocks > 1 and not trust_clock else 0
    size = fft.next_fast_len(count + math.ceil(reach / step), real=True)
    spectra = fft.rfft(profiles - np.median(profiles, axis=1, keepdims=True), size)
    # The phase of each bin for a drift of one step over the whole run, centred on its middle.
    phases = np.outer(np.arange(blocks) - (blocks - 1) / 2, fft.rfftfreq(size, step)) * _DRIFT_STEP / blocks
    rotation = phasors(phases)
    shifted, sharpness = spectra * phasors(-steps * phases), []
    for _ in range(2 * steps + 1):
        sharpness.append(np.sum(np.abs(shifted.sum(axis=0)) ** 2))
        shifted *= rotation
    peak = int(np.argmax(sharpness))
    best = peak - steps + peak_between(np.array(sharpness[max(0, peak - 1) : peak + 2]))
    aligned = fft.irfft(np.mean(spectra * phasors(best * phases), axis=0), size)
    return best * _DRIFT_STEP / blocks, aligned[:count]


def _centre_delay(numerology: Numerology, profile: Real, blocks: int) -> float:
    """The delay halfway between the first and the last path, on which the cyclic prefix is best centred."""
    noise = 4 / math.sqrt(blocks)
    paths = delays(numerology)[profile >= min(profile.max(), max(0.1 * profile.max(), noise))]
    return float(paths[0] + np.clip(paths[-1] - paths[0], numerology.min_delay_spread, numerology.prefix) / 2)
