"""Tells which frame a locked window belongs to, and where in that frame it lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.resampling import phasors
from semodem.dsp.stream import SampleStream
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.channel_estimation import estimate_channel
from semodem.waveforms.ofdm.frame import OfdmHeader, combine_header
from semodem.waveforms.ofdm.layout import HeaderFormat, position_code
from semodem.waveforms.ofdm.lock import MAX_CARRIER_STEP, Lock
from semodem.waveforms.ofdm.noise_estimation import estimate_noise, robust_weights
from semodem.waveforms.ofdm.numerology import MAX_BLOCKS, Numerology, pilot_grid
from semodem.waveforms.ofdm.periodogram import residual_doppler
from semodem.waveforms.ofdm.synchronisation import synchronise

# A window belongs to a frame if their header cells correlate to this many standard deviations.
_MATCH_SIGMAS = 6.0
_POSITION_SIGMAS = 3.5
_HYPOTHESES = 3


@dataclass(frozen=True)
class Observation:
    """A locked window, demodulated with its own pilots.

    Attributes:
        lock: Where it lies.
        soft: conj(h) y / N0 of each cell [blocks, BLOCK * carriers].
        snr: The mean Es/N0, as a power ratio.
    """

    lock: Lock
    soft: Complex
    snr: float


def observe(numerology: Numerology, stream: SampleStream, lock: Lock) -> Observation:
    """Demodulate the blocks of a window, without knowing its frame."""
    grid, _ = synchronise(numerology, stream, lock.timing, lock.blocks)
    pilots = pilot_grid(numerology, lock.blocks)
    grid *= phasors(-residual_doppler(numerology, grid, pilots) * np.arange(len(grid)))[:, None]
    channel = estimate_channel(numerology, grid, pilots, robust_weights(grid), max_terms=2)
    noise = estimate_noise(grid, pilots, channel, rounds=1)
    soft = (channel.gains.conj() * grid / noise).reshape(lock.blocks, -1).astype(np.complex64)
    return Observation(lock, soft, float(np.mean(np.abs(channel.gains) ** 2 / noise)))


def locate(header: OfdmHeader, observation: Observation) -> int | None:
    """The index in a known frame of a window's first block, which may be negative; None for another frame."""
    soft = observation.soft[:, header.layout.header.cells]
    sums = _diagonal_sums((soft @ header.symbols.conj().T).real)
    energy = np.sum(np.abs(soft.astype(np.complex128)) ** 2, axis=1, keepdims=True)
    variances = _diagonal_sums(np.repeat(energy / 2, header.layout.blocks, axis=1))
    sigmas = sums / np.sqrt(variances + 1e-30)
    return int(sigmas.argmax()) - len(soft) + 1 if sigmas.max() > _MATCH_SIGMAS else None


def decode_header(
    numerology: Numerology, observations: Sequence[Observation]
) -> tuple[OfdmHeader, int] | None:
    """Combine the last observation with the earlier ones that seem to be of its frame.

    Returns:
        The header, and the index in its frame of the last observation's first block; or None.

    Raises:
        UnreadableFrameError: The header passed its CRC but cannot be used.
    """
    soft = _gather(numerology, observations)
    first = len(soft) - observations[-1].lock.blocks
    while True:
        for format_index, position in _likely_positions(numerology, soft):
            positions = position + np.arange(len(soft))
            usable = (positions >= 0) & (positions < MAX_BLOCKS)
            header_format = HeaderFormat(numerology, format_index)
            if header := combine_header(header_format, positions[usable], soft[usable]):
                return header, position + first
        if len(soft) <= numerology.window_blocks:
            return None
        # The older blocks may be another frame's, if a recording was spliced. So leave out more and more.
        first, soft = first - len(soft) // 2, soft[len(soft) // 2 :]


def _gather(numerology: Numerology, observations: Sequence[Observation]) -> Complex:
    """The soft cells of consecutive blocks up to the last observation's end [B, BLOCK * carriers]."""
    later = observations[-1].lock
    soft = np.zeros((MAX_BLOCKS, observations[-1].soft.shape[1]), np.complex64)
    copies, index = np.zeros(MAX_BLOCKS, np.float32), MAX_BLOCKS - later.blocks
    for observation in reversed(observations):
        lock = observation.lock
        distance = lock.blocks_to(later)
        # Between close windows, a slip or a step of the carrier is unlikely to have lost count of the blocks.
        close = lock.mirrored == later.mirrored and distance <= 2 * numerology.window_blocks
        close = close and abs(lock.cfo - later.cfo) * numerology.fft_size <= MAX_CARRIER_STEP
        if (close or lock.in_step(later)) and 0 <= index - distance < MAX_BLOCKS:
            later, index = lock, index - distance
            soft[index : index + lock.blocks] += observation.soft[: MAX_BLOCKS - index]
            copies[index : index + lock.blocks] += 1
    first = int(np.argmax(copies > 0))
    return soft[first:] / np.maximum(copies[first:, None], 1)


def _likely_positions(numerology: Numerology, soft: Complex) -> list[tuple[int, int]]:
    """The header formats and indices of the first block that fit the position cells of consecutive blocks."""
    cells = soft[:, numerology.position_cells]
    spectra = np.einsum("fck,ck->fk", _position_spectra(numerology), fft.fft(cells.T, 2 * MAX_BLOCKS).conj())
    scores = fft.ifft(spectra).real
    least = _POSITION_SIGMAS * np.sqrt(np.sum(np.abs(cells.astype(np.complex128)) ** 2) / 2)
    best = np.argpartition(scores, -_HYPOTHESES, axis=None)[-_HYPOTHESES:]
    likely = (divmod(int(each), 2 * MAX_BLOCKS) for each in best if scores.flat[each] > least)
    return [(index, lag if lag < MAX_BLOCKS else lag - 2 * MAX_BLOCKS) for index, lag in likely]


@lru_cache(maxsize=8)
def _position_spectra(numerology: Numerology) -> Complex:
    """The position code, transformed along the blocks for fast correlation [FORMATS, cells, 2 MAX_BLOCKS]."""
    return fft.fft(position_code(numerology).swapaxes(1, 2), 2 * MAX_BLOCKS)


def _diagonal_sums(scores: Real) -> Real:
    """From [..., B, P] for block b at position p to [..., P + B - 1], for the last block at each position."""
    *leading, blocks, positions = scores.shape
    sums = np.zeros((*leading, positions + blocks - 1))
    for block in range(blocks):
        sums[..., blocks - 1 - block :][..., :positions] += scores[..., block, :]
    return sums
