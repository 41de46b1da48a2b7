"""The OFDM profiles, judged by the payload that comes out: its error, and whether its SNRs tell the truth."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from detecting import frames_in, gaussian, information
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from semodem.channels.impairments import Impairments, impair
from semodem.waveforms.frames import ERASED_DB, FrameError
from semodem.waveforms.header_coding import UnreadableFrameError
from semodem.waveforms.ofdm import Ofdm, Room, Ssb, Ssb500, Ssb1200, frame
from semodem.waveforms.ofdm.layout import FORMATS, MAX_PAYLOAD_SYMBOLS, HeaderFormat, choose_layout
from semodem.waveforms.ofdm.numerology import MAX_BLOCKS
from semodem.waveforms.ofdm.smoothing import smooth

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RATE = 8000
SSB, ROOM, OFDM = Ssb(RATE), Room(16_000), Ofdm()
PROFILES = pytest.mark.parametrize(
    "waveform", [SSB, Ssb1200(RATE), Ssb500(RATE), ROOM, OFDM], ids=["ssb", "1200", "500", "room", "ofdm"]
)
METADATA = b"twenty bytes of data"
SEEDED = settings(derandomize=True, deadline=None, database=None)


PAYLOAD, OTHER = gaussian(24_000, seed=100), gaussian(24_000, seed=101)


@cache
def sent(waveform, other=False):
    return waveform.modulate(METADATA, OTHER if other else PAYLOAD, 0).samples


def through(waveform, samples, snr_db, seed=0, **more):
    impairments, generator = Impairments(snr_db, **more), np.random.default_rng(seed)
    return np.concatenate(list(impair([samples], impairments, waveform.amplitude**2, waveform, generator)))


def received(waveform, samples):
    return list(frames_in(waveform, [samples]))


def arrived(decoded):
    return np.mean(decoded.symbol_snr_db > ERASED_DB)


def capacity(snr_db):
    return np.log2(1 + 10 ** (snr_db / 10))


def assert_calibrated(decoded):
    snr = 10 ** (decoded.symbol_snr_db / 10)
    assert np.mean(snr * np.abs(decoded.symbols - PAYLOAD) ** 2) == pytest.approx(arrived(decoded), rel=0.1)
    assert np.vdot(snr * PAYLOAD, decoded.symbols) / (snr @ np.abs(PAYLOAD) ** 2) == pytest.approx(
        1, abs=0.05
    )


@PROFILES
@settings(SEEDED, max_examples=5)
@given(metadata=st.binary(max_size=255), count=st.integers(1, 9000), snr_db=st.integers(0, 40))
def test_any_frame_comes_back(waveform, metadata, count, snr_db):
    payload = gaussian(count)
    burst = waveform.modulate(metadata, payload, snr_db)
    assert len(burst.samples) == waveform.frame_samples(len(metadata), count, snr_db)
    assert np.abs(burst.samples).max() < 1
    (decoded,) = received(waveform, burst.samples)
    assert (decoded.metadata, arrived(decoded)) == (metadata, 1)
    assert np.mean(np.abs(decoded.symbols - payload) ** 2) < 0.02


@PROFILES
@SEEDED
@given(size=st.integers(0, 255), count=st.integers(1, MAX_PAYLOAD_SYMBOLS), snr_db=st.integers(-30, 40))
def test_every_layout_holds_its_payload_in_cells_of_its_own(waveform, size, count, snr_db):
    count = min(count, waveform.max_payload_symbols)
    layout = choose_layout(waveform.numerology, size, count, snr_db)
    assert count <= layout.capacity == len(layout.data_cells())
    assert layout.blocks <= MAX_BLOCKS
    header = frame.OfdmHeader(layout, b"tag!", count, bytes(size))
    assert frame.OfdmHeader.from_bytes(header.to_bytes(), layout.header) == header
    if count < 20_000:
        known = header.known_cells()[: layout.length].ravel()
        assert np.array_equal(np.flatnonzero(known == 0), np.sort(layout.data_cells()))


@SEEDED
@given(st.integers(0, FORMATS - 1), st.binary(min_size=265, max_size=265))
def test_any_header_is_within_limits_or_refused(index, content):
    header_format = HeaderFormat(SSB.numerology, index)
    try:
        header = frame.OfdmHeader.from_bytes(b"\1" + content[1 : header_format.size], header_format)
    except UnreadableFrameError:
        return
    assert header.layout.blocks <= MAX_BLOCKS
    assert 0 < header.payload_symbols <= header.layout.capacity


@pytest.mark.parametrize("payload", [PAYLOAD, np.ones(7), np.zeros(9)], ids=["long", "constant", "zero"])
def test_ssb_keeps_its_papr_and_its_band(payload):
    samples = Ssb().modulate(METADATA, payload, 0).samples
    envelope = np.abs(signal.hilbert(samples)) ** 2
    assert 10 * np.log10(envelope.max() / envelope.mean()) <= 6.5
    frequencies, powers = signal.periodogram(samples, 48_000)
    assert powers[(frequencies < 300) | (frequencies > 2700)].sum() < 1e-4 * powers.sum()


@pytest.mark.parametrize(
    ("waveform", "snr_db", "hertz", "ppm"),
    [
        (SSB, -3, 100, 200),
        (SSB, 0, -100, -200),
        (SSB, 15, 37, 0),
        (OFDM, 0, 30e3, -200),
        (OFDM, 15, -9e3, 50),
    ],
)
def test_awgn_with_offsets_gives_the_snr_that_the_link_was_promised(waveform, snr_db, hertz, ppm):
    offsets = {"carrier_offset": hertz / waveform.bandwidth, "clock_ppm": ppm, "dc_offset": 3}
    (decoded,) = received(
        waveform, through(waveform, sent(waveform), snr_db, delay=4321.5, gain_db=-30, **offsets)
    )
    assert decoded.snr_db == pytest.approx(snr_db, abs=1)
    assert decoded.start == pytest.approx(4321.5, abs=8)
    assert decoded.carrier_offset == pytest.approx(hertz / waveform.bandwidth, abs=3e-4)
    assert decoded.clock_ppm == pytest.approx(ppm, abs=15)
    assert 10 * np.log10(decoded.power / waveform.amplitude**2) == pytest.approx(-30, abs=0.5)
    assert information(decoded, PAYLOAD) > capacity(waveform.symbol_snr_db(snr_db) - 0.1)
    assert_calibrated(decoded)


def test_watterson_poor_through_a_radios_filter_and_gain_control():
    heard = through(SSB, sent(SSB), 10, multipath="watterson-poor", carrier_offset=0.04, clock_ppm=200)
    heard = signal.sosfilt(signal.cheby1(4, 1, (300, 2700), "bandpass", fs=RATE, output="sos"), heard)
    heard /= np.sqrt(signal.lfilter([0.001], [1, -0.999], heard**2, zi=[heard.var()])[0])
    (decoded,) = received(SSB, heard)
    # Rayleigh fading at 10 dB has a capacity of 2.9 bits.
    assert information(decoded, PAYLOAD) > 2.5
    assert_calibrated(decoded)


@pytest.mark.parametrize("model", "abcde")
def test_tdl_channels_at_the_stated_delay_spread(model):
    heard = through(OFDM, sent(OFDM), 10, multipath=f"tdl-{model}", delay_spread=1e-6, carrier_offset=0.005)
    (decoded,) = received(OFDM, heard)
    assert information(decoded, PAYLOAD) > capacity(OFDM.symbol_snr_db(10))
    assert_calibrated(decoded)


def test_paths_that_fade_within_a_frame_are_tracked():
    (decoded,) = received(
        OFDM, through(OFDM, sent(OFDM), 10, multipath="tdl-c", doppler=100 / OFDM.bandwidth)
    )
    assert information(decoded, PAYLOAD) > capacity(decoded.snr_db - 2.5)
    assert_calibrated(decoded)


def test_a_room_simulated_by_pyroomacoustics():
    rooms = pytest.importorskip("pyroomacoustics")
    size = [7, 5, 3]
    absorption, _ = rooms.inverse_sabine(0.6, size)
    room = rooms.ShoeBox(size, fs=16_000, materials=rooms.Material(absorption), max_order=30)
    room.add_source([2, 2, 1.2]).add_microphone([3, 2.4, 1.1]).compute_rir()
    loudspeaker = signal.sosfilt(
        signal.butter(2, 900, "highpass", fs=16_000, output="sos"), np.tanh(3 * sent(ROOM))
    )
    heard = signal.fftconvolve(loudspeaker, room.rir[0][0])
    (decoded,) = received(ROOM, through(ROOM, heard * ROOM.amplitude / heard.std(), 20, clock_ppm=-150))
    assert information(decoded, PAYLOAD) > capacity(ROOM.symbol_snr_db(Room.defaults.snr_range_db[0]))


@pytest.fixture(scope="module")
def heard():
    """Two transmissions of 12 s that differ only in their payloads, at 5 dB."""
    return [
        through(SSB, sent(SSB, other), 5, other, carrier_offset=0.02, clock_ppm=100)
        for other in (False, True)
    ]


@pytest.mark.parametrize(
    ("fault", "seconds_lost"),
    [
        (lambda samples: samples[4 * RATE :], 4),
        (lambda samples: samples[: -6 * RATE], 6),
        (lambda samples: np.r_[0.2 * gaussian(3 * RATE).real, samples[3 * RATE :]], 3),
        (lambda samples: np.r_[samples[: 4 * RATE], np.zeros(2 * RATE), samples[6 * RATE :]], 2),
        (lambda samples: np.delete(samples, slice(5 * RATE, 5 * RATE + 5)), 0),
        (lambda samples: np.delete(samples, slice(5 * RATE, 5 * RATE + 171)), 0),
        (lambda samples: np.delete(samples, slice(5 * RATE, 7 * RATE)), 2),
        (lambda samples: np.insert(samples, 5 * RATE, np.zeros(4321)), 0),
        (lambda samples: samples + 1.5 * np.sin(0.97 * np.arange(len(samples))), 0),
        (
            lambda samples: (
                samples + 9 * gaussian(len(samples)).real * (np.arange(len(samples)) % 30_000 < 80)
            ),
            0.3,
        ),
        (
            lambda samples: (
                (signal.hilbert(samples) * np.exp(2j * (np.arange(len(samples)) / RATE) ** 2)).real
            ),
            0,
        ),
    ],
    ids=["late", "cut", "keyed late", "muted", "slip", "drop", "gap", "stall", "tone", "clicks", "drift"],
)
def test_a_fault_costs_only_its_share_of_the_airtime(heard, fault, seconds_lost):
    (decoded,) = received(SSB, fault(heard[0]))
    left = 1 - seconds_lost * RATE / len(heard[0])
    assert arrived(decoded) == pytest.approx(left, abs=0.03)
    assert information(decoded, PAYLOAD) > 0.92 * left * capacity(5)
    assert_calibrated(decoded)


@pytest.mark.parametrize("skipped", [0, 12_345])
def test_two_transmissions_are_never_joined(heard, skipped):
    """With nothing skipped, even the timing, the carrier and the block numbers run on."""
    first, second = received(SSB, np.r_[heard[0][: 5 * RATE], heard[1][5 * RATE + skipped :]])
    proportions = np.array([5 * RATE, len(heard[1]) - 5 * RATE - skipped]) / len(heard[0])
    assert [arrived(first), arrived(second)] == pytest.approx(proportions, abs=0.02)
    assert [information(first, PAYLOAD), information(second, OTHER)] == pytest.approx(
        proportions * capacity(5), rel=0.08
    )


@PROFILES
def test_short_frames_back_to_back_and_repeated(waveform):
    order = [b"a", b"a", b"b", b"a"]
    samples = np.concatenate([waveform.modulate(name, gaussian(20), 5).samples for name in order])
    assert [
        decoded.metadata for decoded in received(waveform, through(waveform, samples, 0, delay=999))
    ] == order


def test_a_piece_too_short_for_its_header_is_reported_and_spares_the_next_frame(heard):
    error, decoded = received(SSB, np.r_[heard[1][8000:19_000], np.zeros(3 * RATE), heard[0]])
    assert isinstance(error, FrameError)
    assert arrived(decoded) == 1


def test_a_newer_format_is_named(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(frame, "VERSION", 2)
        samples = SSB.modulate(METADATA, gaussian(9000), 5).samples
    (error,) = received(SSB, samples)
    assert "format 2" in error.reason


@PROFILES
@pytest.mark.parametrize(
    "samples",
    [
        gaussian(300_000),
        1e30 * gaussian(50_000),
        1e-30 * gaussian(50_000),
        np.zeros(50_000),
        np.ones(50_000),
        np.exp(0.9j * np.arange(50_000)),
        np.eye(1, 50_000, 777)[0],
        np.ones(1),
    ],
)
def test_no_frame_is_found_where_there_is_none(waveform, samples):
    assert received(waveform, samples.real if waveform.audio else samples + 0j) == []


def test_memory_does_not_grow_with_the_stream():
    burst = through(SSB, SSB.modulate(METADATA, gaussian(99), 5).samples, 5, delay=12 * RATE)

    def peak(copies):
        tracemalloc.start()
        assert sum(1 for _ in frames_in(SSB, (burst for _ in range(copies)))) == copies
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2) + burst.nbytes > peak(12)


def test_the_smoother_solves_its_least_squares_problem():
    generator, count = np.random.default_rng(0), 200
    truth, precision = np.exp(0.05j * np.arange(count)), 4.0 * (generator.random(count) < 0.7)
    measured = truth + gaussian(count) / 2
    fit = smooth(precision * measured, precision)
    differences = np.diff(np.eye(count), 2, axis=0)
    penalty = 4 * (0.4 * 1.7**fit.smoothness) ** 4 * differences.T @ differences
    hat = np.linalg.solve(np.diag(precision) + penalty, np.diag(precision))
    np.testing.assert_allclose(fit.values, hat @ measured, atol=1e-6)
    assert fit.degrees == pytest.approx(np.trace(hat), rel=0.1)
    assert np.mean(np.abs(fit.values - truth) ** 2) < 0.025
