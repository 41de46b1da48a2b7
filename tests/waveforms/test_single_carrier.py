import numpy as np
import pytest
from detecting import frames_in
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.channels.impairments import Impairments, impair
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.transmission import TransmissionHeader
from semodem.support.errors import SemodemError
from semodem.waveforms.frames import ERASED_DB, DecodedFrame, FrameError
from semodem.waveforms.single_carrier import SingleCarrier, frame, layout, pulse
from semodem.waveforms.single_carrier.layout import MAX_PAYLOAD_SYMBOLS

WAVEFORM = SingleCarrier()
POWER = pulse.AMPLITUDE**2
METADATA = b"twelve bytes"


def gaussian(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


def through(samples, impairments, seed=0):
    return np.concatenate(list(impair([samples], impairments, POWER, WAVEFORM, np.random.default_rng(seed))))


def received(samples, waveform=WAVEFORM):
    return list(frames_in(waveform, [samples]))


def error_db(decoded, payload):
    arrived = decoded.symbol_snr_db > ERASED_DB
    return 10 * np.log10(np.mean(np.abs(decoded.symbols - payload)[arrived] ** 2))


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    st.binary(max_size=255), st.integers(1, MAX_PAYLOAD_SYMBOLS), st.integers(-6, 40), st.integers(100, 9000)
)
def test_any_frame_comes_back_in_any_chunks(metadata, count, snr_db, chunk):
    payload = gaussian(count)
    burst = WAVEFORM.modulate(metadata, payload, snr_db)
    assert len(burst.samples) == 4 * (burst.payload_symbols + burst.overhead_symbols)
    (decoded,) = frames_in(WAVEFORM, np.split(burst.samples, range(chunk, len(burst.samples), chunk)))
    assert (decoded.metadata, decoded.start) == (metadata, 0)
    assert (decoded.symbol_snr_db > 25).all()
    assert error_db(decoded, payload) < -25


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary(min_size=18, max_size=18), st.sampled_from([None, 1, 2]))
def test_any_header_is_within_limits_or_refused(content, version):
    content = bytes([content[0] & 15 | version << 4]) + content[1:] if version else content
    try:
        header = frame.SingleCarrierHeader.from_bytes(content)
    except frame.UnreadableFrameError:
        assert content[0] >> 4 not in (1, 2) or not 0 < int.from_bytes(content[2:4]) <= MAX_PAYLOAD_SYMBOLS
    else:
        assert header.layout.length <= 66_373  # 4,864 up to the body, and 57,664 more with their pilots
        assert frame.SingleCarrierHeader.from_bytes(header.to_bytes()) == header


@pytest.mark.parametrize("snr_db", [-5, 0, 10, 25])
@pytest.mark.parametrize("sign", [-1, 1])
def test_offsets_are_measured_and_cost_little(snr_db, sign):
    payload = gaussian(9000)
    offsets = Impairments(snr_db, 1234.56, 40 * sign, 123, 0.01 * sign, 50 * sign, dc_offset=3)
    (decoded,) = received(through(WAVEFORM.modulate(METADATA, payload, snr_db).samples, offsets))
    assert decoded.snr_db == pytest.approx(snr_db, abs=1)
    assert decoded.start == pytest.approx(1234.56, abs=2)
    assert decoded.carrier_offset == pytest.approx(0.01 * sign, abs=2e-5)
    assert decoded.clock_ppm == pytest.approx(50 * sign, abs=15)
    assert 10 * np.log10(decoded.power / POWER) == pytest.approx(40 * sign, abs=1)
    assert (decoded.symbol_snr_db > ERASED_DB).all()
    # Scaled by the best gain, so that this measures lost SNR and not the error of the level.
    gain = np.vdot(payload, decoded.symbols).real / np.vdot(payload, payload).real
    assert 10 * np.log10(np.mean(np.abs(decoded.symbols / gain - payload) ** 2)) < -snr_db + 0.5


def test_the_stated_reach_of_carrier_and_clock():
    payload = gaussian(10_000)
    offsets = Impairments(10, carrier_offset=-0.02, clock_ppm=200)
    (decoded,) = received(through(WAVEFORM.modulate(METADATA, payload, 10).samples, offsets))
    assert error_db(decoded, payload) < -9.5


def test_the_ends_may_sample_at_different_rates():
    payload = gaussian(3000)
    samples = through(WAVEFORM.modulate(METADATA, payload, 20).samples, Impairments(20, clock_ppm=10_000))
    (decoded,) = received(samples, SingleCarrier(samples_per_symbol=4.04))
    assert error_db(decoded, payload) < -19


def test_slow_fading_is_followed():
    payload = gaussian(10_000)
    fading = Impairments(20, doppler=3e-4, k_factor=2)
    (decoded,) = received(through(WAVEFORM.modulate(METADATA, payload, 20).samples, fading))
    assert np.ptp(decoded.symbol_snr_db) > 6
    assert (decoded.symbol_snr_db > ERASED_DB).all()
    assert np.mean(np.abs(decoded.symbols - payload) ** 2 * 10 ** (decoded.symbol_snr_db / 10)) < 1.3


@pytest.mark.parametrize(("planned_db", "count", "snr_db"), [(-5, 500, -8), (10, 500, -6), (2, 4800, -2)])
def test_the_header_outlasts_the_payload(planned_db, count, snr_db):
    samples = np.tile(WAVEFORM.modulate(METADATA, gaussian(count), planned_db).samples, 20)
    frames = received(through(samples, Impairments(snr_db, carrier_offset=0.01, clock_ppm=50)))
    assert sum(isinstance(found, DecodedFrame) and found.metadata == METADATA for found in frames) >= 19


@pytest.mark.parametrize("symbols_an_image", [12, 22, 25])
def test_overhead_of_400_small_images(symbols_an_image):
    manifest = Manifest(
        TransmissionHeader(1, 200, "adaptive", 0, 400), 0, (Entry(28, 28, symbols_an_image),) * 400
    )
    chosen = layout.choose_layout(len(manifest.to_bytes()), 400 * symbols_an_image, snr_db=2)
    assert chosen.overhead_symbols < (0.25 if symbols_an_image == 12 else 0.2) * chosen.payload_symbols


@pytest.mark.parametrize("snr_db", [2, 20])
@pytest.mark.parametrize("kind", ["zeros", "jam", "fade"])
def test_damage_is_marked_and_the_rest_survives(kind, snr_db):
    payload = gaussian(10_000)
    sent = WAVEFORM.modulate(METADATA, payload, snr_db).samples
    hit = slice(24_000, 28_000)
    if kind == "fade":
        sent[hit] = 0
    samples = through(sent, Impairments(snr_db, carrier_offset=0.004, clock_ppm=30, dc_offset=1))
    if kind != "fade":
        samples[hit] = 0 if kind == "zeros" else 20 * gaussian(4000, seed=5)
    (decoded,) = received(samples)
    chosen = layout.choose_layout(len(METADATA), 10_000, snr_db)
    instants = 4 * (chosen.body_positions() + pulse.TAIL_SYMBOLS)
    lost = decoded.symbol_snr_db == ERASED_DB
    assert lost[(instants > 24_400) & (instants < 27_600)].all()
    assert not lost[(instants < 23_000) | (instants > 29_000)].any()
    assert decoded.snr_db == pytest.approx(snr_db, abs=1)


def test_lost_samples_do_not_cost_the_next_frame():
    payload = gaussian(10_000)
    burst = WAVEFORM.modulate(METADATA, payload, 8).samples
    first, second = received(through(np.concatenate([burst[:20_001], burst]), Impairments(8)))
    assert 3000 < np.sum(first.symbol_snr_db > ERASED_DB) < 3500
    assert error_db(first, payload) < -7
    assert (second.symbol_snr_db > 7).all()


def test_a_cut_recording_gives_what_arrived():
    payload = gaussian(10_000)
    samples = through(WAVEFORM.modulate(METADATA, payload, 8).samples, Impairments(8, dc_offset=5))
    (decoded,) = received(samples[:30_000])
    assert 5500 < np.sum(decoded.symbol_snr_db > ERASED_DB) < 5900
    assert error_db(decoded, payload) < -7.5
    (error,) = received(samples[:1300])
    assert isinstance(error, FrameError)


def test_a_newer_format_is_named(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(frame, "VERSION", 3)
        samples = WAVEFORM.modulate(METADATA, gaussian(100), 5).samples
    (error,) = received(samples)
    assert "format 3" in error.reason


@pytest.mark.parametrize(
    "samples",
    [
        gaussian(1_000_000),
        1e30 * gaussian(50_000),
        1e-30 * gaussian(50_000),
        np.zeros(50_000),
        np.ones(50_000),
        np.exp(0.02j * np.arange(50_000)),
        np.eye(1, 50_000, 777)[0],
        np.ones(1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_no_frame_is_found_where_there_is_none(samples):
    assert received(samples.astype(np.complex64)) == []


def test_memory_does_not_grow_with_the_stream():
    import tracemalloc

    burst = through(WAVEFORM.modulate(METADATA, gaussian(3000), 5).samples, Impairments(5, delay=20_000))

    def peak(copies):
        tracemalloc.start()
        assert sum(1 for _ in frames_in(WAVEFORM, (burst.copy() for _ in range(copies)))) == copies
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(30)  # Loads the kernels, unless an earlier test has.
    assert peak(30) < peak(3) + 2 * burst.nbytes


def test_impossible_frames_are_refused():
    with pytest.raises(SemodemError, match="samples per symbol"):
        SingleCarrier(samples_per_symbol=float("nan"))
    with pytest.raises(SemodemError, match="cannot hold"):
        WAVEFORM.modulate(METADATA, gaussian(MAX_PAYLOAD_SYMBOLS + 1), 0)
