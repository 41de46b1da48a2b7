"""Tells which frame a locked window belongs to, and where in that frame it lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.stream import SampleStream
from semodem.waveforms.ofdm.acquisition import Lock
from semodem.waveforms.ofdm.channel_estimation import estimate_channel
from semodem.waveforms.ofdm.frame import OfdmHeader, combine_header
from semodem.waveforms.ofdm.layout import HeaderFormat, position_code
from semodem.waveforms.ofdm.noise_estimation import estimate_noise, robust_weights
from semodem.waveforms.ofdm.numerology import BLOCK, MAX_BLOCKS, Numerology
from semodem.waveforms.ofdm.synchronisation import MAX_CLOCK_OFFSET, Timing, synchronise

# A window belongs to a frame if their header cells correlate to this many standard deviations.
_MATCH_SIGMAS = 6.0
# The carrier may move by this many subcarrier spacings between two windows of one run.
_CFO_TOLERANCE = 0.3
_POSITION_BLOCKS = 12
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


def pilot_grid(numerology: Numerology, blocks: int) -> Complex:
    """The pilots of some blocks [blocks * BLOCK, carriers], with 0 in every other cell."""
    grid = np.zeros((blocks, BLOCK * numerology.carriers), np.complex64)
    grid[:, numerology.pilot_cells] = numerology.pilots
    return grid.reshape(-1, numerology.carriers)


def observe(numerology: Numerology, stream: SampleStream, lock: Lock) -> Observation:
    """Demodulate the blocks of a window, without knowing its frame."""
    blocks = numerology.window_blocks
    grid, _ = synchronise(numerology, stream, Timing(lock.instant, 0.0, lock.cfo), blocks)
    pilots = pilot_grid(numerology, blocks)
    channel = estimate_channel(numerology, grid, pilots, robust_weights(grid), max_terms=2)
    noise = estimate_noise(grid, pilots, channel, rounds=1)
    soft = (channel.gains.conj() * grid / noise).reshape(blocks, -1).astype(np.complex64)
    return Observation(lock, soft, float(np.mean(np.abs(channel.gains) ** 2 / noise)))


def blocks_between(numerology: Numerology, earlier: Lock, later: Lock) -> int | None:
    """How many blocks apart two locks are; None if samples slipped or the carrier jumped in between."""
    distance = later.instant - earlier.instant
    blocks = round(distance / numerology.block_samples)
    slack = numerology.path_jump + MAX_CLOCK_OFFSET * abs(distance)
    same_carrier = abs(later.cfo - earlier.cfo) * numerology.fft_size <= _CFO_TOLERANCE
    return blocks if same_carrier and abs(distance - blocks * numerology.block_samples) <= slack else None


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
    """Combine the last observation with the earlier ones that are in step with it.

    Returns:
        The header, and the index in its frame of the last observation's first block; or None.

    Raises:
        UnreadableFrameError: The header passed its CRC but cannot be used.
    """
    # Each block's soft cells, by its distance from the last observation's first block.
    by_offset: dict[int, Complex] = {}
    for observation in observations:
        if (distance := blocks_between(numerology, observation.lock, observations[-1].lock)) is not None:
            by_offset |= {index - distance: soft for index, soft in enumerate(observation.soft)}
    offsets = np.array(sorted(by_offset))
    soft = np.array([by_offset[offset] for offset in offsets])

    recent = np.zeros((_POSITION_BLOCKS, len(numerology.position_cells)), np.complex64)
    first = numerology.window_blocks - _POSITION_BLOCKS
    recent[offsets[offsets >= first] - first] = soft[offsets >= first][:, numerology.position_cells]
    scores = _diagonal_sums(np.swapaxes((position_code(numerology) @ recent.conj().T).real, 1, 2))
    for hypothesis in np.argsort(scores, axis=None)[::-1][:_HYPOTHESES]:
        format_index, last_position = divmod(int(hypothesis), scores.shape[1])
        position = last_position - numerology.window_blocks + 1
        usable = np.flatnonzero((offsets + position >= 0) & (offsets + position < MAX_BLOCKS))
        # The older blocks may be another frame's, if a recording was spliced. So leave out more and more.
        while len(usable):
            header_format = HeaderFormat(numerology, format_index)
            if header := combine_header(header_format, offsets[usable] + position, soft[usable]):
                return header, position
            usable = usable[len(usable) // 2 :] if len(usable) > numerology.window_blocks else usable[:0]
    return None


def _diagonal_sums(scores: Real) -> Real:
    """From [..., B, P] for block b at position p to [..., P + B - 1], for the last block at each position."""
    *leading, blocks, positions = scores.shape
    sums = np.zeros((*leading, positions + blocks - 1))
    for block in range(blocks):
        sums[..., blocks - 1 - block :][..., :positions] += scores[..., block, :]
    return sums
