import pytest
import torch

from semodem.modulation.error_rates import exact_rates
from semodem.research.erasure_channel import erasure_for_flip, sample_bsec


@pytest.mark.parametrize("snr_db", [-30, -10, 0, 5, 8])
def test_the_erasure_is_that_of_4_qam_at_the_same_flip_rate(snr_db):
    rates = exact_rates(4, snr_db, 0.5).mean()
    assert erasure_for_flip(torch.tensor(rates.flip)) == pytest.approx(rates.erasure, rel=1e-3)


def test_nothing_is_erased_at_either_end():
    assert erasure_for_flip(torch.tensor([0, 0.5])).tolist() == [0, 0]


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_samples_follow_a_random_bit_through_the_channel(dtype):
    one = torch.tensor([0, 0.25, 1], dtype=dtype, requires_grad=True)
    flip, erasure = torch.full((100_000, 1), 0.1), 0.3
    received = sample_bsec(one, flip, erasure, torch.Generator().manual_seed(0))
    assert received.dtype == dtype
    assert not received.requires_grad
    for value, expected in {0: [0.6, 0.475, 0.1], 0.5: [0.3] * 3, 1: [0.1, 0.225, 0.6]}.items():
        assert (received == value).float().mean(0).tolist() == pytest.approx(expected, abs=0.006)


def test_a_clean_channel_passes_certain_bits():
    bits = torch.arange(1000.0) % 2
    assert torch.equal(sample_bsec(bits, 0.0, 0.0, torch.Generator().manual_seed(0)), bits)
