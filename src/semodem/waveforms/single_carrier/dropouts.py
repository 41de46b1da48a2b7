"""Dropout detection: which stretches of a frame were lost to a gap, to interference or to dropped samples.

A hidden Markov model has two states for each block of symbols. In a valid block the pilots match the
channel estimate. In a dropout they are Gaussian noise of the block's own power.
"""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Mask, Real
from semodem.dsp.estimation import two_state_viterbi
from semodem.waveforms.single_carrier.channel_estimation import (
    FADING,
    STATIC,
    FlatChannelEstimate,
    estimate_channel,
)
from semodem.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS

_BLOCK = 32
# The log-likelihood that a change of state costs.
_TRANSITION_NATS = 8.0
# A single pilot may outweigh the two switches around it, but no more.
_MAX_NATS_PER_PILOT = 20.0
# Errors of clock and gain, as a proportion of the signal's power, that are no sign of a dropout.
_MODEL_ERROR_RATIO = 0.03
# A signal that fades far below this SNR, and below that of its header, counts as a dropout.
_FAINT_SNR = 0.4


@dataclass(frozen=True)
class Validity:
    """The result of dropout detection.

    Attributes:
        channel: Estimated from the valid symbols.
        valid: False for each symbol of a dropout [length].
        evidence: The log-likelihood ratio against a frame that is one long dropout, in nats.
    """

    channel: FlatChannelEstimate
    valid: Mask
    evidence: float


def detect_dropouts(received: Complex, template: Complex, header: FlatChannelEstimate) -> Validity:
    """Alternate channel estimation and dropout detection until they agree.

    Args:
        received: The frame's symbols after the matched filter [length].
        template: The known symbols [length], with 0 for the others.
        header: The channel under the header, which gives the noise variance.
    """
    positions = np.flatnonzero(template)
    raw_gains = received[positions] * template[positions].conj()
    all_blocks = np.arange(len(received)) // _BLOCK
    blocks = all_blocks[positions]
    block_power = np.bincount(all_blocks, np.abs(received) ** 2) / np.bincount(all_blocks)
    local_power = np.maximum(block_power[blocks], 1e-12 * header.noise)
    dropout_cost = np.abs(raw_gains) ** 2 / local_power + np.log(local_power)
    faintest = np.sqrt(min(np.mean(np.abs(header.gains) ** 2) / 2, _FAINT_SNR * header.noise))

    def classify(channel: FlatChannelEstimate) -> Validity:
        gains = channel.gains[positions]
        magnitudes = np.maximum(np.abs(gains), faintest)
        variance = header.noise + _MODEL_ERROR_RATIO * magnitudes**2
        errors = raw_gains - magnitudes * np.exp(1j * np.angle(gains))
        nats = np.maximum(
            dropout_cost - np.abs(errors) ** 2 / variance - np.log(variance), -_MAX_NATS_PER_PILOT
        )
        valid, evidence = _viterbi_states(np.bincount(blocks, nats, len(block_power)).astype(float))
        return Validity(channel, valid[all_blocks], evidence - channel.complexity)

    def refit(valid: Mask, penalties: tuple[float, ...]) -> Validity:
        used = valid[positions]
        if used.sum() < PREAMBLE_SYMBOLS // 4:
            used = positions < PREAMBLE_SYMBOLS
        return classify(estimate_channel(positions[used], raw_gains[used], len(received), penalties))

    def iterate(valid: Mask) -> Validity:
        for _ in range(4):
            found = refit(valid, FADING)
            if np.array_equal(found.valid, valid):
                break
            valid = found.valid
        return found

    tracked = iterate(np.ones(len(received), bool))
    if tracked.valid.all() and np.ptp(levels := np.abs(tracked.channel.gains)) < 0.3 * levels.max():
        return tracked
    # A lightly smoothed estimate mistakes a dropout for a fade, and a static one does the reverse. Try both.
    quiet = block_power[all_blocks] < 4 * np.mean(block_power[: len(header.gains) // _BLOCK])
    return max(tracked, iterate(refit(quiet, STATIC).valid), key=lambda found: found.evidence)


def _viterbi_states(nats: Real) -> tuple[Mask, float]:
    """The most likely state of each block, given its log-likelihood ratio, and the score of that path."""
    running = np.cumsum(np.append(0.0, nats))
    if (np.maximum.accumulate(running) - running).max() < _TRANSITION_NATS:  # No stretch pays for a switch.
        return np.ones(len(nats), bool), float(running[-1])
    found, score = two_state_viterbi(nats, _TRANSITION_NATS, absent_start_nats=_TRANSITION_NATS)
    # A dropout begins and ends somewhere between two pilots, so the blocks beside it are erased too.
    padded = np.pad(found, 1, constant_values=True)
    return found & padded[:-2] & padded[2:], score
