import math

import pytest
import torch

from semodem.phy import Qam
from semodem.research.channels import add_noise, noise_variance
from semodem.research.coding.mode_selection import best_mode
from semodem.research.coding.short_codes import log_likelihoods, short_code


def lost_share(mode, snr_db, frames):
    torch.manual_seed(0)
    message = torch.randint(2, (frames, mode.message_bits), dtype=torch.uint8)
    sent = mode.modulate(message)
    assert sent.shape == (frames, mode.symbols)
    return (mode.demodulate(add_noise(sent, snr_db), noise_variance(snr_db)) != message).any(1).float().mean()


@pytest.mark.parametrize(
    ("symbols", "snr_db"),
    [
        (64, 7),
        (256, -4),
        (256, 1),
        (448, 13),
        (480, 7),
        (320, 20),
        (2048, -3),
        (1600, 4),
        (3001, 15),
        (900, -12),
    ],
)
def test_the_chosen_mode_works_at_its_snr_and_wastes_little(symbols, snr_db):
    mode = best_mode(symbols, 100 * snr_db)
    assert mode.message_bits < symbols * math.log2(1 + 10 ** (snr_db / 10))
    assert lost_share(mode, snr_db, 400) <= 0.03
    assert lost_share(mode, snr_db - 2, 100) > 10 * mode.frame_error_rate


def test_no_mode_is_offered_where_none_works():
    assert best_mode(20, 0) is None
    assert best_mode(256, -2000) is None


@pytest.mark.parametrize("order", [4, 16, 64])
def test_a_short_code_is_made_of_standard_points_at_power_1(order):
    code, qam = short_code(10, 12, order), Qam(order)
    torch.testing.assert_close(qam.modulate(qam.demodulate(code, margin=0)), code)
    assert code.abs().square().mean(dim=0).tolist() == pytest.approx([1] * 12, abs=0.05)


@pytest.mark.parametrize("symbols", [4, 8, 12, 24])
def test_every_prefix_is_near_the_simplex_bound(symbols):
    words = torch.view_as_real(short_code(10, 24, 4)[:, :symbols]).flatten(1)
    assert torch.pdist(words).square().min() >= 0.65 * 2 * symbols * 10 / 9


def test_likelihoods_are_those_of_the_gaussian_density():
    torch.manual_seed(0)
    code, heard, snr = short_code(5, 6, 16), torch.randn(3, 4, dtype=torch.complex64), torch.rand(3, 4)
    brute = -(snr[:, None] * (heard[:, None] - code[:, :4]).abs().square()).sum(dim=2)
    torch.testing.assert_close(log_likelihoods(code, heard, snr).softmax(1), brute.softmax(1))
