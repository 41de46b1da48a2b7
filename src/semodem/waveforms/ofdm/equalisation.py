"""Demodulates a whole frame from its runs of steady timing, and gives each payload symbol its SNR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from semodem.dsp.arrays import Complex, Mask, Real
from semodem.dsp.estimation import block_sums, two_state_viterbi
from semodem.dsp.stream import SampleStream
from semodem.waveforms.ofdm.acquisition import Lock
from semodem.waveforms.ofdm.channel_estimation import estimate_channel
from semodem.waveforms.ofdm.frame import OfdmHeader
from semodem.waveforms.ofdm.identification import pilot_grid
from semodem.waveforms.ofdm.noise_estimation import estimate_noise, robust_weights
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.synchronisation import MAX_CLOCK_OFFSET, Timing, synchronise

Run = list[tuple[int, Lock]]
"""Locks between which no samples slipped, each with the index in the frame of its first block."""

# The log-likelihood that a change between present and absent costs.
_TRANSITION_NATS = 10.0
_MAX_NATS_PER_SYMBOL = 15.0
# What a known cell must bring in. A signal under about -14 dB counts as absent.
_MIN_NATS_PER_CELL = 0.04
# Errors of the first channel estimate, as a proportion of the signal's power, that are no sign of absence.
_MODEL_ERROR_RATIO = 0.05
# A symbol this much weaker than the run's mean lies outside the recording, or in digital silence.
_SILENCE = 1e-5


@dataclass(frozen=True)
class EqualisedFrame:
    """A frame's payload, and what was measured on the way.

    Attributes:
        symbols: After zero-forcing, and maximum-ratio combining of any repetitions [S].
        snr: The Es/N0 of each, as a power ratio; 0 for one that did not arrive.
        power: The signal's mean power in a cell, which is also that in a sample.
        cell_snr: The mean Es/N0 of a cell, as a power ratio.
        timing: That of the longest run.
    """

    symbols: Complex
    snr: Real
    power: float
    cell_snr: float
    timing: Timing


def equalise(stream: SampleStream, header: OfdmHeader, runs: Sequence[Run]) -> EqualisedFrame | None:
    """Demodulate each run, and take every OFDM symbol from the run in which it is best.

    Args:
        stream: The baseband.
        header: The frame's.
        runs: Its locks, in time order within each run.

    Returns:
        The frame, or None if no symbol of it is present.
    """
    layout, numerology, known = header.layout, header.layout.header.numerology, header.known_cells()
    grid, gains, noise = np.zeros(known.shape, complex), np.zeros(known.shape, complex), np.ones(known.shape)
    best = np.zeros(len(known))
    positions = [position for run in runs for position, _ in run]
    for run in sorted(runs, key=len):
        # A run may reach as far as the windows that locked to another timing.
        first = max([0, *(position for position in positions if position < run[0][0])])
        later = (position + numerology.window_blocks for position in positions if position > run[-1][0])
        stop = min([layout.blocks, *later])
        if stop <= first:
            continue
        cells, timing = synchronise(
            numerology, stream, _coarse_timing(numerology, run, first, stop), stop - first
        )
        run_gains, run_noise, present = _estimate(numerology, cells, known[first * BLOCK : stop * BLOCK])
        quality = present * np.mean(np.abs(run_gains) ** 2 / run_noise, axis=1)
        better = np.flatnonzero(quality > best[first * BLOCK : stop * BLOCK])
        for whole, part in ((grid, cells), (gains, run_gains), (noise, run_noise), (best, quality)):
            whole[first * BLOCK + better] = part[better]
    if not best.any():
        return None

    data = layout.data_cells()
    owners = np.arange(len(data)) % header.payload_symbols
    matched = (gains.conj() * grid / noise).ravel()[data] / header.payload_scrambler()
    snr = np.bincount(owners, (np.abs(gains) ** 2 / noise).ravel()[data]).astype(float)
    symbols = block_sums(owners, matched) / np.where(snr > 0, snr, 1.0)
    power, cell_snr = float(np.mean(np.abs(gains[best > 0]) ** 2)), float(best[best > 0].mean())
    # Repetition does not average out the part of the channel's estimation error that all cells share.
    common_error = 1 / (cell_snr * np.count_nonzero(known[best > 0]))
    return EqualisedFrame(symbols, snr / (1 + common_error * snr), power, cell_snr, timing)


def _coarse_timing(numerology: Numerology, run: Run, first: int, stop: int) -> Timing:
    """The timing of blocks `first` to `stop`: a line through the instants, a parabola through the CFOs."""
    positions, instants, cfos = np.transpose([(position, lock.instant, lock.cfo) for position, lock in run])
    centres = positions + numerology.window_blocks / 2
    lateness = instants - positions * numerology.block_samples
    span = np.ptp(centres)
    # Over a short span, a change of the strongest path would look like a drift.
    trusted = MAX_CLOCK_OFFSET * span * numerology.block_samples > numerology.path_jump
    slope = float(np.polyfit(centres, lateness, 1)[0]) if trusted else 0.0
    drift = float(np.clip(slope / numerology.block_samples, -MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET))
    at_first = np.median(lateness - drift * numerology.block_samples * (centres - first))
    times = np.clip(np.arange(first * BLOCK, stop * BLOCK) / BLOCK, centres.min() - 2, centres.max() + 2)
    degree = min(2, len(set(positions)) // 5)
    cfo = Polynomial.fit(centres, cfos, degree)(times) if degree else float(cfos.mean())
    return Timing(first * numerology.block_samples + float(at_first), drift, cfo)


def _estimate(numerology: Numerology, grid: Complex, known: Complex) -> tuple[Complex, Real, Mask]:
    """The gain and the noise variance of each cell, and for each symbol whether this frame is present."""
    power = np.mean(np.abs(grid) ** 2, axis=1)
    recorded = (power > _SILENCE * power.mean()) & known.any(axis=1)
    pilots = pilot_grid(numerology, len(grid) // BLOCK)
    checks = np.where(pilots == 0, known, 0)
    present, weights = recorded, robust_weights(grid)
    # The position and header cells tell this frame from others, so they stay out of the estimate they test.
    for _ in range(2):
        channel = estimate_channel(numerology, grid, pilots * present[:, None], weights)
        noise = estimate_noise(grid, pilots * present[:, None], channel)
        before, present = present, recorded & _detect_presence(grid, checks, channel.gains, noise, recorded)
        if np.array_equal(before, present):
            break
    channel = estimate_channel(numerology, grid, known * present[:, None], 1 / noise)
    return channel.gains, estimate_noise(grid, known * present[:, None], channel), present


def _detect_presence(grid: Complex, checks: Complex, gains: Complex, noise: Real, recorded: Mask) -> Mask:
    """Dropout detection: for each symbol, are its `checks` the expected ones or Gaussian like the rest?"""
    signal, received = np.abs(gains) ** 2, np.abs(grid) ** 2
    if_present = noise + _MODEL_ERROR_RATIO * signal
    if_absent = (signal + noise) * np.maximum(
        np.mean(received / (signal + noise), axis=1, keepdims=True), 1e-6
    )
    nats = (
        received / if_absent
        - np.abs(grid - gains * checks) ** 2 / if_present
        + np.log(if_absent / if_present)
    )
    evidence = np.sum((nats - _MIN_NATS_PER_CELL) * (checks != 0), axis=1)
    evidence = np.where(recorded, np.clip(evidence, -_MAX_NATS_PER_SYMBOL, None), 0.0)
    return two_state_viterbi(evidence, _TRANSITION_NATS, absent_start_nats=0.0)[0]
