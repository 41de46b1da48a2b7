"""Telling which stretches of a frame still hold its symbols, after a dropout, interference or lost samples.

Each block of symbols is either sound, with its pilots where the gain puts them, or damaged, with pilots
that look like everything else in the block. The likeliest sequence of the two wins.
"""

from dataclasses import dataclass

import numpy as np

from semodem.radio.waveform import Complex, Mask, Real
from semodem.radio.waveforms.single_carrier.gain import ANY_PACE, STEADY, GainTrack, track_gain
from semodem.radio.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS

_BLOCK = 32
_SWITCH_NATS = 8.0
# A single pilot may outweigh the two switches around it, but no more.
_MOST_NATS_A_PILOT = 20.0
# Errors of clock and gain, as a share of the signal's power, that are no sign of damage.
_TOLERANCE = 0.03
# A signal that fades far below this SNR, and below that of its header, counts as gone.
_FAINT_SNR = 0.4


@dataclass(frozen=True)
class Survey:
    """`sound` has one value a symbol. `evidence` is in nats, against a frame that is all damage."""

    track: GainTrack
    sound: Mask
    evidence: float


def survey(received: Complex, template: Complex, header: GainTrack) -> Survey:
    """Track the gain over the sound part of a frame. `template` is 0 at its unknown symbols."""
    positions = np.flatnonzero(template)
    readings = received[positions] * template[positions].conj()
    all_blocks = np.arange(len(received)) // _BLOCK
    blocks = all_blocks[positions]
    block_power = np.bincount(all_blocks, np.abs(received) ** 2) / np.bincount(all_blocks)
    local_power = np.maximum(block_power[blocks], 1e-12 * header.noise)
    as_damage = np.abs(readings) ** 2 / local_power + np.log(local_power)
    faintest = np.sqrt(min(np.mean(np.abs(header.gains) ** 2) / 2, _FAINT_SNR * header.noise))

    def judge(track: GainTrack) -> Survey:
        gains = track.gains[positions]
        magnitudes = np.maximum(np.abs(gains), faintest)
        spread = header.noise + _TOLERANCE * magnitudes**2
        errors = readings - magnitudes * np.exp(1j * np.angle(gains))
        nats = np.maximum(as_damage - np.abs(errors) ** 2 / spread - np.log(spread), -_MOST_NATS_A_PILOT)
        sound, evidence = _likeliest_states(np.bincount(blocks, nats, len(block_power)).astype(float))
        return Survey(track, sound[all_blocks], evidence - track.complexity)

    def refit(sound: Mask, penalties: tuple[float, ...]) -> Survey:
        used = sound[positions]
        if used.sum() < PREAMBLE_SYMBOLS // 4:
            used = positions < PREAMBLE_SYMBOLS
        return judge(track_gain(positions[used], readings[used], len(received), penalties))

    def settle(sound: Mask) -> Survey:
        for _ in range(4):
            found = refit(sound, ANY_PACE)
            if np.array_equal(found.sound, sound):
                break
            sound = found.sound
        return found

    supple = settle(np.ones(len(received), bool))
    if supple.sound.all() and np.ptp(levels := np.abs(supple.track.gains)) < 0.3 * levels.max():
        return supple
    # A supple track mistakes a gap for a fade, and a steady one a fade for a gap, so both get a start.
    quiet = block_power[all_blocks] < 4 * np.mean(block_power[: len(header.gains) // _BLOCK])
    return max(supple, settle(refit(quiet, STEADY).sound), key=lambda found: found.evidence)


def _likeliest_states(nats: Real) -> tuple[Mask, float]:
    """Which blocks are sound, given the evidence for each, and the score of that choice."""
    running = np.cumsum(np.append(0.0, nats))
    if (np.maximum.accumulate(running) - running).max() < _SWITCH_NATS:  # No stretch pays for a switch.
        return np.ones(len(nats), bool), float(running[-1])
    sound, damaged = 0.0, -_SWITCH_NATS
    switches = []
    for evidence in nats.tolist():
        switches.append((sound - _SWITCH_NATS > damaged, damaged - _SWITCH_NATS > sound))
        sound, damaged = max(sound, damaged - _SWITCH_NATS) + evidence, max(damaged, sound - _SWITCH_NATS)
    states = [sound >= damaged]
    for switched in reversed(switches[1:]):
        states.append(states[-1] != switched[states[-1]])
    found = np.array(states[::-1])
    # Damage begins and ends somewhere between two pilots, so the blocks beside it are given up too.
    padded = np.pad(found, 1, constant_values=True)
    return found & padded[:-2] & padded[2:], max(sound, damaged)
