"""Demodulates a whole frame from its runs of steady timing, and gives each payload symbol its SNR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Mask, Real
from semodem.dsp.estimation import block_sums, two_state_viterbi
from semodem.dsp.resampling import phasors
from semodem.dsp.stream import SampleStream
from semodem.waveforms.ofdm.channel_estimation import estimate_channel
from semodem.waveforms.ofdm.frame import OfdmHeader
from semodem.waveforms.ofdm.noise_estimation import estimate_noise, robust_weights
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology, pilot_grid
from semodem.waveforms.ofdm.periodogram import residual_doppler, residual_drift
from semodem.waveforms.ofdm.tracking import Run, track

# The log-likelihood that a change between present and absent costs.
_TRANSITION_NATS = 10.0
_MAX_NATS_PER_SYMBOL = 15.0
# What a known cell must bring in: so much, or for a faint signal this proportion of its mean SNR.
_MIN_NATS_PER_CELL, _MIN_SNR_PROPORTION = 0.04, 0.1
_DENSE_HEADER = 3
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
        cfo: The mean carrier offset, in cycles per sample.
        chirp: Its mean change per sample.
        drift: The sample clock offset.
    """

    symbols: Complex
    snr: Real
    power: float
    cell_snr: float
    cfo: float
    chirp: float
    drift: float


def equalise(stream: SampleStream, header: OfdmHeader, runs: Sequence[Run]) -> EqualisedFrame | None:
    """Estimate the channel in each stretch of steady timing, and combine the payload.

    Args:
        stream: The baseband.
        header: The frame's.
        runs: Its locks, in time order within each run.

    Returns:
        The frame, or None if no symbol of it is present.
    """
    layout, numerology, known = header.layout, header.layout.header.numerology, header.known_cells()
    grid, gains, noise = np.zeros(known.shape, complex), np.zeros(known.shape, complex), np.ones(known.shape)
    best, cfos, clocks = np.zeros(len(known)), np.zeros(len(known)), []
    for stretch in track(numerology, stream, known, runs):
        span, timing = stretch.span, stretch.timing
        own = known[span] * stretch.owned[:, None]
        doppler = residual_doppler(numerology, stretch.cells, own)
        grid_part = stretch.cells * phasors(-doppler * np.arange(len(own)))[:, None]
        run_gains, run_noise, present = _estimate(numerology, grid_part, own)
        quality = np.mean(np.abs(run_gains) ** 2 / run_noise, axis=1)
        cfo = (
            timing.cfo
            + np.full(len(own), -doppler if timing.mirrored else doppler) / numerology.symbol_samples
        )
        parts = ((grid, grid_part), (gains, run_gains), (noise, run_noise), (best, quality), (cfos, cfo))
        for whole, part in parts:
            whole[span][present] = part[present]
        if present.any():
            drift = timing.drift + residual_drift(numerology, grid_part, own * present[:, None])
            # The variance of a slope falls with the cube of its span.
            clocks.append((drift, float(present.sum()) ** 3))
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
    times = np.flatnonzero(best)
    centred = (times - times.mean()) * numerology.symbol_samples
    drifts, weights = np.transpose(clocks)
    return EqualisedFrame(
        symbols,
        snr / (1 + common_error * snr),
        power,
        cell_snr,
        cfo=float(cfos[times].mean()),
        chirp=float(centred @ cfos[times] / max(centred @ centred, 1)),
        drift=float(np.average(drifts, weights=weights)),
    )


def _estimate(numerology: Numerology, grid: Complex, known: Complex) -> tuple[Complex, Real, Mask]:
    """The gain and the noise variance of each cell, and for each symbol whether this frame is present."""
    power = np.mean(np.abs(grid) ** 2, axis=1)
    recorded = (power > _SILENCE * power.mean()) & known.any(axis=1)
    pilots = pilot_grid(numerology, len(grid) // BLOCK)
    checks = np.where(pilots == 0, known, 0)
    if np.count_nonzero(checks) > _DENSE_HEADER * np.count_nonzero(pilots):
        # A dense header means a faint signal, whose pilots alone would not do.
        checks[:, 1::2] = 0
        pilots = known - checks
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
    least = min(_MIN_NATS_PER_CELL, _MIN_SNR_PROPORTION * float(np.mean(signal / noise)))
    evidence = np.sum((nats - least) * (checks != 0), axis=1)
    evidence = np.where(recorded, np.clip(evidence, -_MAX_NATS_PER_SYMBOL, None), 0.0)
    return two_state_viterbi(evidence, _TRANSITION_NATS, absent_start_nats=0.0)[0]
