"""From samples to frames: search, read the header, then track clock and gain over the whole frame."""

from collections.abc import Iterable, Iterator

import numpy as np

from semodem.radio.stream import SampleStream
from semodem.radio.waveform import NOT_RECEIVED_DB, Arrival, Complex, Miss
from semodem.radio.waveforms.single_carrier.damage import Survey, survey
from semodem.radio.waveforms.single_carrier.frame import PILOT, Header, UnreadableFrameError
from semodem.radio.waveforms.single_carrier.gain import ANY_PACE, STEADY, GainTrack, track_gain
from semodem.radio.waveforms.single_carrier.layout import (
    HEADER_BYTES,
    HEADER_SYMBOLS,
    PREAMBLE_SYMBOLS,
    header_end,
    header_positions,
)
from semodem.radio.waveforms.single_carrier.protection import recover
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS
from semodem.radio.waveforms.single_carrier.sampler import Clock, Sampler, limited, refine_clock, search_drift
from semodem.radio.waveforms.single_carrier.search import CERTAIN, Candidate, next_candidate

_DAMAGED_HEADER = "has a header that is damaged, cut short or too faint"


def find_frames(chunks: Iterable[Complex], samples_per_symbol: float) -> Iterator[Arrival | Miss]:
    stream = SampleStream(chunks)
    resume = 0.0
    while candidate := next_candidate(stream, resume, samples_per_symbol):
        start = max(0, round(candidate.instant - TAIL_SYMBOLS * samples_per_symbol))
        resume = candidate.instant + 2 * samples_per_symbol
        try:
            if found := _read_header(stream, candidate, samples_per_symbol):
                header, carrier_offset, header_track = found
                length = header.layout.length
                sampler = Sampler(stream, candidate.instant, length, carrier_offset, samples_per_symbol)
                arrival, sound_symbols = _read_body(sampler, header, header_track, start)
                # Where samples were lost, the next frame begins inside the damaged part of this one.
                resume += max(0, sound_symbols - 4 * PREAMBLE_SYMBOLS) * samples_per_symbol
                yield arrival
            elif candidate.score > CERTAIN:
                yield Miss(start, _DAMAGED_HEADER)
        except UnreadableFrameError as error:
            yield Miss(start, str(error))


def _read_header(
    stream: SampleStream, candidate: Candidate, samples_per_symbol: float
) -> tuple[Header, float, GainTrack] | None:
    """Try each length of header in turn. Also gives the carrier offset, and the gain under the header."""
    length = header_end(len(HEADER_SYMBOLS) - 1)
    sampler = Sampler(stream, candidate.instant, length, candidate.carrier_offset, samples_per_symbol)
    received = sampler.symbols(np.arange(length), Clock())
    received = limited(received, 4 * np.sqrt(np.mean(np.abs(received[:PREAMBLE_SYMBOLS]) ** 2)))
    pace = ANY_PACE if candidate.score > CERTAIN else STEADY
    for protection in range(len(HEADER_SYMBOLS)):
        end, coded = header_end(protection), header_positions(protection)
        pilots = np.delete(np.arange(end), coded)
        readings = received[pilots] / PILOT
        gains = track_gain(pilots, readings, end, pace).gains
        if content := recover(received[coded] * gains[coded].conj(), HEADER_BYTES):
            header = Header.from_bytes(content)
            end = header_end(header.layout.protection)
            track = track_gain(np.arange(end), received[:end] / header.template()[:end], end, ANY_PACE)
            return header, candidate.carrier_offset + track.offset, track
    return None


def _read_body(sampler: Sampler, header: Header, header_track: GainTrack, start: int) -> tuple[Arrival, int]:
    """The frame, and how many of its symbols precede any damage."""
    layout = header.layout
    received, found, clock = _synchronise(sampler, header.template(), header_track)
    track, body = found.track, layout.body_positions()
    sound = found.sound & sampler.recorded(np.arange(layout.length), clock)
    power = np.maximum(np.abs(track.gains) ** 2, 1e-12 * track.noise)
    weighted = np.where(sound, received * track.gains.conj(), 0)

    extension, payload = np.split(body, [layout.extension_symbols])
    rest = recover(weighted[extension], layout.extension_bytes) if len(extension) else b""
    if rest is None or not sound.any():
        raise UnreadableFrameError(_DAMAGED_HEADER)
    mean_power = float(power[sound].mean())
    arrival = Arrival(
        start=start,
        note=header.note_start + rest,
        symbols=(weighted / power)[payload].astype(np.complex64),
        symbol_snr_db=np.where(sound, 10 * np.log10(power / track.noise), NOT_RECEIVED_DB)[payload].astype(
            "f4"
        ),
        snr_db=float(10 * np.log10(mean_power / track.noise)),
        power=mean_power,
        carrier_offset=sampler.carrier_offset + track.offset,
        clock_ppm=1e6 * clock.drift,
    )
    return arrival, layout.length if sound.all() else int(sound.argmin())


def _synchronise(
    sampler: Sampler, template: Complex, header_track: GainTrack
) -> tuple[Complex, Survey, Clock]:
    """Every symbol of the frame, taken at its peak but not yet equalised."""
    everywhere, known = np.arange(len(template)), np.flatnonzero(template)
    level = np.sqrt(np.mean(np.abs(header_track.gains) ** 2) + header_track.noise)
    clock = search_drift(sampler, known, template[known], ceiling=3 * level)
    found = survey(sampler.symbols(everywhere, clock), template, header_track)

    trusted = known[found.sound[known]]
    expected = found.track.gains[trusted] * template[trusted]
    clock = refine_clock(sampler, clock, trusted, expected, found.track.noise)
    received = sampler.symbols(everywhere, clock)
    # The stream's estimate of the constant offset holds some of the signal's own mean; this one holds none.
    constant = sampler.constant_offset(everywhere, clock)
    received -= constant * np.vdot(constant[trusted], received[trusted] - expected) / max(1, len(trusted))
    return received, survey(received, template, header_track), clock
