"""Follows clock, carrier and gain through a whole frame whose header is known.

Most frames have a steady clock and carrier. The costlier searches run only where the pilots say otherwise.
"""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices
from semodem.waveforms.single_carrier.carrier import MAX_CARRIER_DRIFT, Chirp, residual_cfo, search_chirp
from semodem.waveforms.single_carrier.channel_estimation import FlatChannelEstimate
from semodem.waveforms.single_carrier.dropouts import Validity, detect_dropouts
from semodem.waveforms.single_carrier.slips import find_slips
from semodem.waveforms.single_carrier.synchronisation import MAX_CLOCK_OFFSET, MAX_RATE_ERROR, Clock, Sampler
from semodem.waveforms.single_carrier.timing import (
    coherent_energy,
    drift_grid,
    raw_gains_at,
    refine_clock,
    timing_fits,
)

# A steady clock and carrier explain at least this proportion of the energy that the header predicts.
_MIN_EXPLAINED_ENERGY = 0.7
# A drift of the carrier over the frame that is smaller than this leaves that much explained.
_SLIGHT_DRIFT = 0.001
# What a more unusual hypothesis must gain in log-likelihood.
_HYPOTHESIS_PENALTY_NATS = 12.0
_SLIP_NATS = 6.0
# A slip is located between two pilots at best, so this many symbols on each side of it are erased.
_SLIP_GUARD = 32


@dataclass(frozen=True)
class Tracked:
    """A synchronised frame.

    Attributes:
        received: Every symbol before equalisation [length].
        validity: The channel estimate and the dropouts.
        clock: The timing that the symbols were taken at.
        chirp: The carrier drift that was removed from them.
    """

    received: Complex
    validity: Validity
    clock: Clock
    chirp: Chirp


def track(sampler: Sampler, template: Complex, header: FlatChannelEstimate) -> Tracked:
    """Synchronise to a frame.

    Args:
        sampler: The frame. Any carrier drift is removed from it.
        template: The known symbols [length], with 0 for the others.
        header: The channel under the header, which gives the signal's power and the noise variance.
    """
    known = np.flatnonzero(template)
    # Thinning the header's symbols keeps them from outweighing the pilots, which are spread over the frame.
    sparse = known[(known >= len(header.gains)) | (known % (8 if len(template) > 4096 else 2) == 0)]
    power = float(np.mean(np.abs(header.gains) ** 2))
    ceiling = 3 * np.sqrt(power + header.noise)
    clock, chirp = _search(sampler, sparse, template[sparse], power, header.noise, ceiling)
    if chirp.rate:
        sampler.remove_phase(chirp.phases(np.arange(len(template))))
    steady = _settle(sampler, template, header, clock, chirp)
    if _is_clean(sampler, steady, template, known[known >= len(header.gains)], header.noise + 1e-3 * power):
        return steady
    nearby = np.array([each.drift for each in drift_grid(2 * len(template), MAX_CLOCK_OFFSET)])
    drifts = np.append(nearby, nearby + clock.drift) if abs(clock.drift) > MAX_CLOCK_OFFSET else nearby
    slipped = find_slips(sampler, drifts, sparse, template[sparse], ceiling)
    if not slipped.slips and abs(slipped.drift - steady.clock.drift) * len(template) < 0.25:
        return steady
    other = _settle(sampler, template, header, slipped, chirp)
    for slip in slipped.slips:
        # After a very short jump, a symbol at the wrong timing still has less ISI than noise.
        if 2 * power * (slip.delay**2 + slip.phase**2) > header.noise:
            other.validity.valid[max(0, slip.position - _SLIP_GUARD) : slip.position + _SLIP_GUARD] = False
    gained = other.validity.evidence - steady.validity.evidence
    return other if gained > _SLIP_NATS * len(slipped.slips) else steady


def _search(
    sampler: Sampler, positions: Indices, known: Complex, power: float, noise: float, ceiling: float
) -> tuple[Clock, Chirp]:
    """Grid searches for the drift of the clock and of the carrier."""
    last, expected = int(positions[-1]), _MIN_EXPLAINED_ENERGY * power * len(positions)
    clocks = drift_grid(last, MAX_CLOCK_OFFSET)
    raw_gains = raw_gains_at(sampler, clocks, positions, known, ceiling)
    energies = coherent_energy(positions, raw_gains)
    best = int(energies.argmax())
    found, energy, margin = (
        (clocks[best], Chirp()),
        energies[best],
        _HYPOTHESIS_PENALTY_NATS * (noise + 0.01 * power),
    )
    if energy > expected:
        # Where a steady carrier explains nearly as much, no drift is looked for.
        turned = raw_gains[best] * np.exp(-2j * np.pi * residual_cfo(positions, raw_gains[best]) * positions)
        steady = abs(turned.sum()) ** 2 / len(positions)
        if energy < 1.05 * steady + margin:
            return found
        _, chirp = search_chirp(positions, raw_gains[best : best + 1], _SLIGHT_DRIFT)
        drifting = abs(np.vdot(np.exp(1j * chirp.phases(positions)), raw_gains[best])) ** 2 / len(positions)
        return (clocks[best], chirp) if drifting > max(1.05 * steady + margin, 0.8 * energy) else found

    best, chirp = search_chirp(positions, raw_gains, MAX_CARRIER_DRIFT)
    dechirped = float(coherent_energy(positions, raw_gains[best] * np.exp(-1j * chirp.phases(positions))))
    if dechirped > 1.1 * energy + margin:
        found, energy = (clocks[best], chirp), dechirped
    if energy < expected:
        clocks = drift_grid(last, MAX_RATE_ERROR)
        energies = coherent_energy(positions, raw_gains_at(sampler, clocks, positions, known, ceiling))
        if energies.max() > 1.1 * energy + margin:
            return clocks[int(energies.argmax())], Chirp()
    return found


def _settle(
    sampler: Sampler, template: Complex, header: FlatChannelEstimate, clock: Clock, chirp: Chirp
) -> Tracked:
    """Refine a coarse clock on the valid pilots, and take every symbol."""
    everywhere, known = np.arange(len(template)), np.flatnonzero(template)
    found = detect_dropouts(sampler.symbols(everywhere, clock), template, header)
    trusted = known[found.valid[known]]
    expected = found.channel.gains[trusted] * template[trusted]
    clock = refine_clock(sampler, clock, trusted, expected, found.channel.noise)
    received = sampler.symbols(everywhere, clock)
    # The first DC estimate includes some of the signal's own mean. The pilots' residuals do not.
    dc = sampler.dc_offset(clock)
    received -= dc * np.vdot(dc[trusted], received[trusted] - expected) / max(1, len(trusted))
    return Tracked(received, detect_dropouts(received, template, header), clock, chirp)


def _is_clean(sampler: Sampler, tracked: Tracked, template: Complex, pilots: Indices, noise: float) -> bool:
    """Whether the body's pilots have a steady level and timing, and fit as well as the header did."""
    gains = tracked.validity.channel.gains
    errors = np.abs(tracked.received[pilots] - gains[pilots] * template[pilots]) ** 2
    levels = np.abs(gains)
    return bool(
        tracked.validity.valid.all()
        and np.ptp(levels) < 0.15 * levels.max()
        and errors.mean() < noise * (1.1 + 3 / np.sqrt(len(pilots)))
        and timing_fits(sampler, tracked.clock, pilots, gains[pilots] * template[pilots])
    )
