"""The arithmetic of combining, against closed forms and the symbols that were sent."""

import tracemalloc

import numpy as np
import pytest

from semodem.modem.combining import MAX_COPIES, RepeatMemory, SoftSymbols, combine
from semodem.waveforms.frames import ERASED_DB

COUNT = 20_000
STRONG_DB = 15


@pytest.fixture
def noise():
    generator = np.random.default_rng(0)
    return lambda power, count=COUNT: np.sqrt(power / 2) * generator.standard_normal(2 * count).view(complex)


def soft(symbols, noise_power, erased=slice(0)):
    snr_db = np.full(len(symbols), -10 * np.log10(noise_power), np.float32)
    snr_db[erased] = ERASED_DB
    return SoftSymbols(symbols.astype(np.complex64), snr_db)


def copies_after(*receptions):
    memory = RepeatMemory()
    return [memory.copies("key", each, STRONG_DB, keep=True) for each in receptions][-1]


def test_the_snrs_of_faded_copies_add(noise):
    sent, powers = noise(1), [1 / np.abs(noise(snr)) ** 2 for snr in (0.1, 1, 4)]
    total = combine(copies_after(*(soft(sent + noise(power), power) for power in powers)))
    assert 1 / total.noise == pytest.approx(sum(1 / power for power in powers), rel=1e-4)
    assert np.mean(np.abs(total.symbols - sent) ** 2 / total.noise) == pytest.approx(1, abs=0.03)


def test_copies_fill_each_others_gaps(noise):
    sent = noise(1)
    first, second = soft(sent + noise(1), 1, slice(0, 9000)), soft(sent + noise(1), 1, slice(8000, 12_000))
    total = combine(copies_after(first, second))
    assert np.array_equal(total.symbols[:8000], second.symbols[:8000])
    assert total.snr_db[[0, 8500, 10_000, -1]] == pytest.approx([0, ERASED_DB, 0, 3.01], abs=0.01)


@pytest.mark.parametrize(
    ("shared", "own", "copies"),
    [
        (1, (0, 0), 1),
        (1, (0, 1), 1),
        (1, (5, 0), 1),
        (1, (0.1, 0.1), 1),
        (1, (1, 1), 2),
        (0.001, (0, 0), 1),
        (0.01, (0.002, 0.002), 2),  # Strong repeats, which share the sender's distortion.
    ],
)
def test_shared_noise_counts_once(noise, shared, own, copies):
    sent = noise(1)
    common = sent + noise(shared)
    distinct = copies_after(*(soft(common + noise(power), shared + power) for power in own))
    total = combine(distinct)
    assert len(distinct) == copies
    assert np.mean(np.abs(total.symbols - sent) ** 2) == pytest.approx(total.noise.mean(), rel=0.04)
    assert total.noise.mean() == pytest.approx(shared + min(own) / copies, rel=0.04)


@pytest.mark.parametrize("count", [12, 100, COUNT])
def test_a_duplicate_is_known_among_many_copies(noise, count):
    sent = noise(1, count)
    receptions = [soft(sent + noise(2, count), 2) for _ in range(8)]
    assert len(copies_after(*receptions, *receptions[::2])) == 8


def test_a_reception_that_is_not_what_it_claims_spoils_no_other(noise):
    sent = noise(1)
    first, second, wrong = (soft(symbols + noise(0.1), 0.1) for symbols in (sent, sent, noise(1)))
    assert len(copies_after(first, wrong)) == 1
    assert combine(copies_after(first, wrong, second)).noise == pytest.approx(0.05)


def test_the_best_copies_of_an_endless_beacon_are_kept(noise):
    sent = noise(1, 2000)
    receptions = [soft(sent + noise(power, 2000), power) for power in [0.5] + [2] * 40]
    assert 1 / combine(copies_after(*receptions)).noise == pytest.approx(2 + (MAX_COPIES - 1) / 2, rel=1e-3)


@pytest.mark.parametrize(("count", "pictures"), [(12, 2000), (COUNT, 20)])
def test_memory_is_bounded_and_the_picture_heard_longest_ago_goes_first(noise, count, pictures):
    memory, sent = RepeatMemory(1_000_000), noise(1, count)

    def copies(key, keep=True):
        return len(memory.copies(key, soft(sent + noise(1, count), 1), STRONG_DB, keep))

    tracemalloc.start()
    try:
        assert {copies(key) for key in range(pictures)} == {1}
        assert tracemalloc.get_traced_memory()[0] < 1_000_000
    finally:
        tracemalloc.stop()
    assert [copies(key, keep=False) for key in (0, pictures - 1, pictures - 1)] == [1, 2, 2]
    memory.copies("too large", soft(np.ones(100_000), 1), STRONG_DB, keep=True)
    assert copies(pictures - 1) == 2
