import hashlib
import math
import zlib

import numpy as np
import pytest

from semodem import SemodemError
from semodem.fec.nr_modes import NrMode, most_message_bits, required_snr_db
from semodem.fec.nr_modes.block import HIGHEST_RATES
from semodem.fec.nr_modes.constellations import constellation
from semodem.fec.nr_modes.segmentation import Segmentation
from semodem.modulation.qam import Qam

# Digests of the symbols, which are the format on the air. They cover every constellation, both base graphs
# at standard and at longer sizes, both CRCs, repetition, and several blocks.
PINNED = {
    (16, 1): "26a5f0d47a5c",
    (16, 112): "f9d3bcbf1dbf",
    (200, 256): "f7c9e7d06298",
    (200, 257): "3521b673f967",
    (9000, 300): "8f80a0be68c6",
    (3000, 700): "b9ce67611179",
    (2000, 4700): "b242cbed84aa",
    (1500, 4000): "fdc5239b36b0",
    (5000, 16_000): "6ad8f36f17e1",
    (1000, 3600): "88ed8ffa5b7f",
    (4000, 19_000): "5472e92083d7",
    (500, 2700): "cecd6ba5b469",
    (20_000, 135_000): "5000e6fccd24",
    (200_001, 70_001): "69d2b12f116e",
}


def message(count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(b"message").digest(count // 8 + 1), np.uint8))[
        :count
    ]


def noisy(symbols, snr_db, seed=0):
    variance = 10 ** (-snr_db / 10)
    noise = np.random.default_rng(seed).standard_normal(2 * len(symbols)).view(np.complex128)
    return symbols + noise * math.sqrt(variance / 2), variance


def digest(symbols):
    return hashlib.sha256(symbols.astype("<c8").tobytes()).hexdigest()[:12]


@pytest.mark.parametrize(("symbols", "bits"), PINNED)
def test_a_mode_keeps_its_format_and_decodes_at_its_required_snr_but_not_below_capacity(symbols, bits):
    mode = NrMode(symbols, bits)
    sent = mode.modulate(message(bits))
    assert (sent.shape, sent.dtype, digest(sent)) == ((symbols,), np.complex64, PINNED[symbols, bits])
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=3 / math.sqrt(symbols))
    assert np.array_equal(mode.demodulate(sent, 0), message(bits))
    assert np.array_equal(mode.demodulate(*noisy(sent, required_snr_db(symbols, bits))), message(bits))
    assert mode.demodulate(*noisy(sent, 10 * math.log10(2 ** (bits / symbols) - 1) - 0.5)) is None


def test_the_pinned_modes_use_every_constellation():
    assert {NrMode(*sizes).constellation for sizes in PINNED} == set(HIGHEST_RATES)


def test_any_sizes_make_a_round_trip():
    random = np.random.default_rng(0)
    for _ in range(150):
        symbols = round(2 ** random.uniform(4, 11))
        bits = math.ceil(symbols * 2 ** random.uniform(-5, math.log2(7)))
        mode = NrMode(symbols, bits)
        assert np.array_equal(mode.demodulate(mode.modulate(message(bits)), 0), message(bits)), mode


def test_a_message_of_zeros_has_mean_power_1():
    sent = NrMode(10_000, 30_000).modulate(np.zeros(30_000, np.uint8))
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "lost", [slice(0, 24_000), slice(96_000, None), slice(0, None, 5), slice(0, None, 2)]
)
def test_erasures_anywhere_cost_little_more_than_their_share_of_the_symbols(lost):
    mode, bits, left = NrMode(120_000, 66_000), message(66_000), 120_000 - len(range(120_000)[lost])
    y, variance = noisy(mode.modulate(bits), required_snr_db(left, 66_000) + 0.7)
    variances = np.full(len(y), variance)
    y[lost], variances[lost] = 1e6, np.inf
    assert np.array_equal(mode.demodulate(y, variances), bits)
    y[lost] = np.nan
    assert np.array_equal(mode.demodulate(y, variance), bits)


@pytest.mark.parametrize("bits", [40, 1000])
def test_silence_and_another_modes_symbols_give_nothing(bits):
    mode, zeros = NrMode(500, bits), np.zeros(bits + 1, np.uint8)
    assert mode.demodulate(np.zeros(500, np.complex64), 1.0) is None
    assert mode.demodulate(mode.modulate(zeros[:bits]), np.inf) is None
    assert mode.demodulate(NrMode(500, bits + 1).modulate(zeros), 0.1) is None


def test_the_last_blocks_crc_is_that_of_the_whole_message():
    parts, bits = Segmentation(80_000), message(80_000)
    last = list(parts.split(bits))[1][40_000:40_032]
    assert int.from_bytes(np.packbits(last)) == zlib.crc32(np.packbits(bits))


@pytest.mark.parametrize("bits", [4096, 20_001, 64_800, 64_801, 500_000])
def test_the_outer_code_repairs_as_many_bits_as_it_claims_and_more_are_noticed(bits):
    parts, random = Segmentation(bits), np.random.default_rng(0)
    blocks = np.stack(list(parts.split(message(bits))))
    for errors in (1, parts.correctable_bits // 2, parts.correctable_bits, parts.correctable_bits + 1):
        damaged = blocks.copy()
        for block in damaged:
            block[[0, *1 + random.choice(parts.block_bits - 1, errors, replace=False)][:errors]] ^= 1
        joined = parts.join(damaged)
        assert joined is None if errors > parts.correctable_bits else np.array_equal(joined, message(bits))


@pytest.mark.parametrize("name", HIGHEST_RATES)
def test_llrs_equal_the_sums_of_their_definition(name):
    shaped, generator = constellation(name), np.random.default_rng(0)
    y = generator.standard_normal(140, np.float32).view(np.complex64) / math.sqrt(2)
    precision = 30 * generator.random(70, np.float32)
    metrics = -(abs(y[:, None] - shaped.points.astype(complex)) ** 2) * precision[:, None]
    for position, llr in enumerate(shaped.llr(y, precision)):
        ones = np.arange(len(shaped.points)) >> (shaped.bits_per_symbol - 1 - position) & 1 == 1
        truth = np.logaddexp.reduce(metrics[:, ~ones], 1) - np.logaddexp.reduce(metrics[:, ones], 1)
        np.testing.assert_allclose(llr.clip(-20, 20), truth.clip(-20, 20), atol=1e-3, rtol=0)


@pytest.mark.parametrize("name", list(HIGHEST_RATES)[1:])
def test_a_shaped_constellation_has_more_bicm_capacity_than_square_qam(name):
    shaped, variance = constellation(name), 10 ** (-int(name.partition("@")[2][:-2]) / 10)
    qam, generator = Qam(len(shaped.points)), np.random.default_rng(0)
    bits = generator.integers(2, size=(qam.bits_per_symbol, 20_000), dtype=np.uint8)
    noise = generator.standard_normal(40_000, np.float32).view(np.complex64) * math.sqrt(variance / 2)
    ours = shaped.llr(shaped.modulate(bits) + noise, np.full(20_000, 1 / variance, np.float32))
    square = qam.llr(qam.modulate(bits.T) + noise[:, None], variance).T
    ours, square = (np.logaddexp(0, llr * (2.0 * bits - 1)).mean() for llr in (ours, square))
    assert ours < square
    assert np.mean(abs(shaped.points) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("symbols", [16, 100, 3000, 49_152, 5_000_000])
def test_the_required_snr_rises_with_the_bits_falls_with_the_symbols_and_exceeds_shannons(symbols):
    counts = np.unique(np.geomspace(1, 7 * symbols, 400).astype(int))
    needed, with_more = (
        np.array([required_snr_db(s, int(n)) for n in counts]) for s in (symbols, symbols + 1)
    )
    assert (np.diff(needed) > 0).all()
    assert (with_more < needed).all()
    assert (needed > 10 * np.log10(2 ** (counts / symbols) - 1)).all()


@pytest.mark.parametrize(("symbols", "snr_db"), [(100, 3), (49_152, -12), (49_152, 10), (5_000_000, 20)])
def test_most_message_bits_inverts_the_required_snr(symbols, snr_db):
    bits = most_message_bits(symbols, snr_db)
    assert required_snr_db(symbols, bits) <= snr_db < required_snr_db(symbols, bits + 1)


def test_the_ends_of_the_range():
    assert most_message_bits(100, -20) == most_message_bits(0, 10) == most_message_bits(100, math.nan) == 0
    assert most_message_bits(100, math.inf) == 800 - 32
    assert required_snr_db(100, 800) == math.inf


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: NrMode(0, 10), "symbols=0"),
        (lambda: NrMode(10, 2.5), "message_bits=2.5"),
        (lambda: NrMode(100, 790), "do not fit"),
        (lambda: NrMode(20, 9).modulate(np.zeros(8)), r"Pass shape \[9\]"),
        (lambda: NrMode(20, 9).modulate(np.full(9, 2)), "other than 0 and 1"),
        (lambda: NrMode(20, 9).demodulate(np.zeros(19), 1), r"Pass shape \[20\]"),
        (lambda: NrMode(20, 9).demodulate(np.zeros(20), np.ones(3)), "noise variance has shape"),
        (lambda: NrMode(20, 9).demodulate(np.zeros(20), math.nan), "negative or NaN"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(SemodemError, match=cause):
        call()
