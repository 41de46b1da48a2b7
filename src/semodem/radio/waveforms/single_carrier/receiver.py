"""The single-carrier receiver: acquisition, header decoding, then timing and channel over the whole frame."""

from collections.abc import Iterator

import numpy as np

from semodem.radio.arrays import Complex
from semodem.radio.estimation import limit_magnitude
from semodem.radio.frames import ERASED_DB, DecodedFrame, FrameError
from semodem.radio.stream import SampleStream, Wait
from semodem.radio.waveforms.header_coding import DAMAGED_HEADER, UnreadableFrameError, decode_header
from semodem.radio.waveforms.single_carrier.acquisition import CERTAIN, Candidate, next_candidate
from semodem.radio.waveforms.single_carrier.channel_estimation import (
    FADING,
    STATIC,
    ChannelEstimate,
    estimate_channel,
)
from semodem.radio.waveforms.single_carrier.dropouts import Validity, detect_dropouts
from semodem.radio.waveforms.single_carrier.frame import PILOT, Header
from semodem.radio.waveforms.single_carrier.layout import (
    HEADER_BYTES,
    HEADER_SYMBOLS,
    PREAMBLE_SYMBOLS,
    header_end,
    header_positions,
)
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS
from semodem.radio.waveforms.single_carrier.synchronisation import (
    Clock,
    Sampler,
    last_sample,
    refine_clock,
    search_drift,
)

_LONGEST_HEADER = header_end(len(HEADER_SYMBOLS) - 1)


def find_frames(
    stream: SampleStream, samples_per_symbol: float
) -> Iterator[Wait | DecodedFrame | FrameError]:
    """See `Waveform.find_frames`."""
    resume = 0.0
    while candidate := (yield from next_candidate(stream, resume, samples_per_symbol)):
        start = max(0, round(candidate.instant - TAIL_SYMBOLS * samples_per_symbol))
        resume = candidate.instant + 2 * samples_per_symbol
        yield from stream.wait(last_sample(candidate.instant, _LONGEST_HEADER, samples_per_symbol))
        try:
            if found := _decode_header(stream, candidate, samples_per_symbol):
                header, carrier_offset, header_channel = found
                length = header.layout.length
                yield from stream.wait(last_sample(candidate.instant, length, samples_per_symbol))
                sampler = Sampler(stream, candidate.instant, length, carrier_offset, samples_per_symbol)
                decoded, valid_symbols = _decode_body(sampler, header, header_channel, start)
                # Where samples were lost, the next frame begins inside the dropout of this one.
                resume += max(0, valid_symbols - 4 * PREAMBLE_SYMBOLS) * samples_per_symbol
                yield decoded
            elif candidate.score > CERTAIN:
                yield FrameError(start, DAMAGED_HEADER)
        except UnreadableFrameError as error:
            yield FrameError(start, str(error))


def _decode_header(
    stream: SampleStream, candidate: Candidate, samples_per_symbol: float
) -> tuple[Header, float, ChannelEstimate] | None:
    """Try each protection level in turn. Gives the header, the carrier offset and the channel under it."""
    sampler = Sampler(
        stream, candidate.instant, _LONGEST_HEADER, candidate.carrier_offset, samples_per_symbol
    )
    received = sampler.symbols(np.arange(_LONGEST_HEADER), Clock())
    received = limit_magnitude(received, 4 * np.sqrt(np.mean(np.abs(received[:PREAMBLE_SYMBOLS]) ** 2)))
    penalties = FADING if candidate.score > CERTAIN else STATIC
    for protection in range(len(HEADER_SYMBOLS)):
        end, coded = header_end(protection), header_positions(protection)
        pilots = np.delete(np.arange(end), coded)
        raw_gains = received[pilots] / PILOT
        gains = estimate_channel(pilots, raw_gains, end, penalties).gains
        if content := decode_header(received[coded] * gains[coded].conj(), HEADER_BYTES):
            header = Header.from_bytes(content)
            end = header_end(header.layout.protection)
            channel = estimate_channel(np.arange(end), received[:end] / header.template()[:end], end, FADING)
            return header, candidate.carrier_offset + channel.offset, channel
    return None


def _decode_body(
    sampler: Sampler, header: Header, header_channel: ChannelEstimate, start: int
) -> tuple[DecodedFrame, int]:
    """The equalised frame, and how many of its symbols precede the first dropout."""
    layout = header.layout
    received, found, clock = _synchronise(sampler, header.template(), header_channel)
    channel, body = found.channel, layout.body_positions()
    valid = found.valid & sampler.recorded(np.arange(layout.length), clock)
    power = np.maximum(np.abs(channel.gains) ** 2, 1e-12 * channel.noise)
    weighted = np.where(valid, received * channel.gains.conj(), 0)

    extension, payload = np.split(body, [layout.extension_symbols])
    rest = decode_header(weighted[extension], layout.extension_bytes) if len(extension) else b""
    if rest is None or not valid.any():
        raise UnreadableFrameError(DAMAGED_HEADER)
    mean_power = float(power[valid].mean())
    decoded = DecodedFrame(
        start=start,
        metadata=header.metadata_start + rest,
        symbols=(weighted / power)[payload].astype(np.complex64),
        symbol_snr_db=np.where(valid, 10 * np.log10(power / channel.noise), ERASED_DB)[payload].astype("f4"),
        snr_db=float(10 * np.log10(mean_power / channel.noise)),
        power=mean_power,
        carrier_offset=sampler.carrier_offset + channel.offset,
        clock_ppm=1e6 * clock.drift,
    )
    return decoded, layout.length if valid.all() else int(valid.argmin())


def _synchronise(
    sampler: Sampler, template: Complex, header_channel: ChannelEstimate
) -> tuple[Complex, Validity, Clock]:
    """Recover the clock. Gives every symbol before equalisation, the dropouts and the clock."""
    everywhere, known = np.arange(len(template)), np.flatnonzero(template)
    level = np.sqrt(np.mean(np.abs(header_channel.gains) ** 2) + header_channel.noise)
    clock = search_drift(sampler, known, template[known], ceiling=3 * level)
    found = detect_dropouts(sampler.symbols(everywhere, clock), template, header_channel)

    trusted = known[found.valid[known]]
    expected = found.channel.gains[trusted] * template[trusted]
    clock = refine_clock(sampler, clock, trusted, expected, found.channel.noise)
    received = sampler.symbols(everywhere, clock)
    # The first DC estimate includes some of the signal's own mean. The pilots' residuals do not.
    dc = sampler.dc_offset(everywhere, clock)
    received -= dc * np.vdot(dc[trusted], received[trusted] - expected) / max(1, len(trusted))
    return received, detect_dropouts(received, template, header_channel), clock
