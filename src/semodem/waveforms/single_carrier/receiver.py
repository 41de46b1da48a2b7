"""The single-carrier receiver: acquisition, header decoding, then timing and channel over the whole frame."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from semodem.dsp.arrays import Indices
from semodem.dsp.estimation import limit_magnitude
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.numerics import fft
from semodem.waveforms.frames import ERASED_DB, DecodedFrame, FrameError
from semodem.waveforms.header_coding import DAMAGED_HEADER, UnreadableFrameError, decode_header
from semodem.waveforms.single_carrier.acquisition import CERTAIN_THRESHOLD, Candidate, next_candidate
from semodem.waveforms.single_carrier.channel_estimation import (
    FADING,
    STATIC,
    FlatChannelEstimate,
    estimate_channel,
)
from semodem.waveforms.single_carrier.correlation import Tuning
from semodem.waveforms.single_carrier.frame import PILOT, SingleCarrierHeader, scrambler
from semodem.waveforms.single_carrier.layout import (
    HEADER_BYTES,
    HEADER_SYMBOLS,
    PREAMBLE_SYMBOLS,
    header_end,
    header_positions,
)
from semodem.waveforms.single_carrier.pulse import TAIL_SYMBOLS
from semodem.waveforms.single_carrier.synchronisation import MAX_RATE_ERROR, Clock, Sampler, last_sample
from semodem.waveforms.single_carrier.timing import coherent_energy, drift_grid, raw_gains_at
from semodem.waveforms.single_carrier.tracking import Tracked, track

_LEVELS = range(len(HEADER_SYMBOLS))
_LONGEST_HEADER = header_end(_LEVELS[-1])
_HEADER_SCRAMBLING = scrambler(_LONGEST_HEADER)
# The pilots of a header that can just be decoded score about 18. Noise passes this one time in ten.
_PILOT_THRESHOLD = 6.0
# The carrier offset that acquisition leaves turns the phase little within so many symbols.
_HEADER_SPAN = 128


def find_frames(
    stream: SampleStream, samples_per_symbol: float
) -> Iterator[Wait | DecodedFrame | FrameError]:
    """See `Waveform.find_frames`."""
    resume, latest = 0.0, None
    while candidate := (yield from next_candidate(stream, resume, samples_per_symbol, latest)):
        instant = candidate.instant
        start = max(0, round(instant - TAIL_SYMBOLS * samples_per_symbol))
        resume = instant + 2 * samples_per_symbol
        yield from stream.wait(last_sample(instant, _LONGEST_HEADER, samples_per_symbol))
        try:
            sampler = Sampler(stream, instant, _HEADER_SCRAMBLING, candidate.tuning, samples_per_symbol)
            if found := _find_header(sampler, candidate):
                header, header_channel = found
                length, tuning = header.layout.length, _retuned(candidate.tuning, header_channel.offset)
                yield from stream.wait(last_sample(instant, length, samples_per_symbol))
                sampler = Sampler(stream, instant, header.scrambling(), tuning, samples_per_symbol)
                tracked = track(sampler, header.template(), header_channel)
                decoded, valid_symbols = _decode_body(sampler, header, tracked, start)
                # Where samples were lost, the next frame begins inside the dropout of this one.
                resume += max(0, valid_symbols - 4 * PREAMBLE_SYMBOLS) * samples_per_symbol
                moved = tracked.chirp.offset + tracked.chirp.rate * length
                latest = replace(candidate, tuning=_retuned(tuning, moved))
                yield decoded
            elif candidate.score > CERTAIN_THRESHOLD:
                yield FrameError(start, DAMAGED_HEADER)
        except UnreadableFrameError as error:
            yield FrameError(start, str(error))


def _retuned(tuning: Tuning, residual: float) -> Tuning:
    """`tuning` moved by an offset that was measured after it, and so after any mirroring was undone."""
    return replace(tuning, offset=tuning.offset + (-residual if tuning.mirrored else residual))


@cache
def _header_pilots(protection: int) -> Indices:
    """The preamble and the pilots within the header."""
    return np.delete(np.arange(header_end(protection)), header_positions(protection))


def _find_header(
    sampler: Sampler, candidate: Candidate
) -> tuple[SingleCarrierHeader, FlatChannelEstimate] | None:
    """Gives the header and the channel under it."""
    if candidate.score <= CERTAIN_THRESHOLD:
        return _decode_header(sampler, Clock(), STATIC) if _has_pilots(sampler) else None
    if found := _decode_header(sampler, Clock(), FADING):
        return found
    pilots = _header_pilots(0)
    clocks = drift_grid(2 * int(pilots[-1]), MAX_RATE_ERROR)
    raw_gains = raw_gains_at(sampler, clocks, pilots, np.full(len(pilots), PILOT), 1e100)
    return _decode_header(
        sampler, clocks[int(coherent_energy(pilots, raw_gains, _HEADER_SPAN).argmax())], FADING
    )


def _has_pilots(sampler: Sampler) -> bool:
    """A quick test that spares most false alarms the decoder: a periodogram of each level's pilots."""
    readings = sampler.symbols(_header_pilots(_LEVELS[-1])[PREAMBLE_SYMBOLS:], Clock())
    counts = np.array([len(_header_pilots(level)) - PREAMBLE_SYMBOLS for level in _LEVELS])
    readings = limit_magnitude(readings, 3 * float(np.median(np.abs(readings[: counts[0]]))) + 1e-150)
    rows = readings * (np.arange(len(readings)) < counts[:, None])
    # Pilots are 12 symbols apart, so these bins span the carrier offset that acquisition may have left.
    peaks = np.abs(fft.fft(rows, 1024)[:, np.arange(-18, 19)]).max(axis=1)
    return bool((peaks**2 > _PILOT_THRESHOLD * np.sum(np.abs(rows) ** 2, axis=1)).any())


def _decode_header(
    sampler: Sampler, clock: Clock, penalties: tuple[float, ...]
) -> tuple[SingleCarrierHeader, FlatChannelEstimate] | None:
    """Try each protection level in turn."""
    ceiling = 4 * np.sqrt(np.mean(np.abs(sampler.symbols(np.arange(PREAMBLE_SYMBOLS), clock)) ** 2))
    received = np.zeros(0, complex)
    for protection in _LEVELS:
        end, pilots, coded = header_end(protection), _header_pilots(protection), header_positions(protection)
        more = sampler.symbols(np.arange(len(received), end), clock)
        received = np.append(received, limit_magnitude(more, ceiling))
        gains = estimate_channel(pilots, received[pilots] / PILOT, end, penalties).gains
        if content := decode_header(received[coded] * gains[coded].conj(), HEADER_BYTES):
            header = SingleCarrierHeader.from_bytes(content)
            return header, _header_channel(sampler, header, clock, ceiling)
    return None


def _header_channel(
    sampler: Sampler, header: SingleCarrierHeader, clock: Clock, ceiling: float
) -> FlatChannelEstimate:
    """The channel under a header whose symbols are all known by now."""
    end = header_end(header.layout.protection)
    known, positions = header.template()[:end], np.arange(end)
    # A wrong rate would pass for noise and fading, so the clock is chosen again.
    clocks, some = [clock, *drift_grid(end, MAX_RATE_ERROR)], positions[:: end // 128]
    raw_gains = raw_gains_at(sampler, clocks, some, known[some], ceiling)
    energies = coherent_energy(some, raw_gains, _HEADER_SPAN)
    if energies.max() > 1.1 * energies[0] + 10 * np.mean(np.abs(raw_gains) ** 2):
        clock = clocks[int(energies.argmax())]
    received = limit_magnitude(sampler.symbols(positions, clock), ceiling)
    return estimate_channel(positions, received / known, end, FADING)


def _decode_body(
    sampler: Sampler, header: SingleCarrierHeader, tracked: Tracked, start: int
) -> tuple[DecodedFrame, int]:
    """The equalised frame, and how many of its symbols precede the first dropout."""
    layout, clock, channel = header.layout, tracked.clock, tracked.validity.channel
    body = layout.body_positions()
    recorded = sampler.recorded(np.arange(layout.length), clock)
    valid = tracked.validity.valid & recorded
    power = np.maximum(np.abs(channel.gains) ** 2, 1e-12 * channel.noise)
    weighted = np.where(valid, tracked.received * channel.gains.conj(), 0)

    extension, payload = np.split(body, [layout.extension_symbols])
    rest = decode_header(weighted[extension], layout.extension_bytes) if len(extension) else b""
    if rest is None or not valid.any():
        raise UnreadableFrameError(DAMAGED_HEADER)
    mean_power = float(power[valid].mean())
    residual = channel.offset + tracked.chirp.offset + tracked.chirp.rate * layout.length / 2
    decoded = DecodedFrame(
        start=start,
        metadata=header.metadata_start + rest,
        checksum=header.key,
        symbols=(weighted / power)[payload].astype(np.complex64),
        symbol_snr_db=np.where(valid, 10 * np.log10(power / channel.noise), ERASED_DB)[payload].astype("f4"),
        snr_db=float(10 * np.log10(mean_power / channel.noise)),
        power=mean_power,
        carrier_offset=_retuned(sampler.tuning, residual).offset,
        clock_ppm=1e6 * clock.drift,
        cut=not recorded[-1],
        duration=(layout.length + 2 * TAIL_SYMBOLS) * (1 + clock.drift) * sampler.period,
        payload_duration=float(payload[-1] + 1 - payload[0]) * sampler.period,
    )
    return decoded, layout.length if valid.all() else int(valid.argmin())
