import math

import pytest
import torch

from semodem.phy import Qam
from semodem.phy.qam import ORDERS
from semodem.research.coding.llr_quantisation import llr_threshold, multilevel, ternary
from semodem.support.errors import SemodemError


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("noise_var", [0.01, 5.0])
def test_the_closed_form_equals_the_llr_rule_with_a_margin_per_bit(order, noise_var):
    qam, generator = Qam(order), torch.Generator().manual_seed(0)
    y = torch.randn(200, 10, dtype=torch.complex128, generator=generator)
    margin = torch.linspace(0, 1, 10 * qam.bits_per_symbol, dtype=torch.float64)
    values = qam.demodulate(y, margin)
    assert values.unique().tolist() == [0, 0.5, 1]
    assert torch.equal(
        values, ternary(qam.llr(y, noise_var, "maxlog"), llr_threshold(order, noise_var, margin))
    )


def test_the_second_bit_of_16_qam_has_the_zones_of_the_paper():
    qam = Qam(16)
    in_spacings = torch.tensor([-1.26, -1.24, -0.76, -0.74, 0, 0.74, 0.76, 1.24, 1.26])
    values = qam.demodulate(in_spacings[:, None] * qam.spacing + 0j, margin=0.5)
    assert values[:, 1].tolist() == [0, 0.5, 0.5, 1, 1, 1, 0.5, 0.5, 0]


def test_a_margin_for_each_position_repeats_over_the_symbols():
    qam = Qam(4)
    assert qam.demodulate(torch.full((2,), 0.1 + 0.1j), torch.tensor([0, 0.5])).tolist() == [1, 0.5, 1, 0.5]


@pytest.mark.parametrize("count", [1, 5000])
def test_a_hard_decision_never_erases(count):
    assert not Qam(4).demodulate(torch.zeros(count, dtype=torch.complex64), margin=0).any()
    assert not ternary(torch.zeros(count), 0).any()


def test_the_edges_of_the_zone_are_erased():
    assert ternary(torch.tensor([1.01, 1, -1, -1.01]), 1).tolist() == [0, 0.5, 0.5, 1]


@pytest.mark.parametrize("levels", [2, 3, 4, 5, 8, 9])
def test_more_levels_round_the_llr_to_even_steps(levels):
    llr = 8 * torch.randn(2000, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    step = ((levels - 1) / 2 - llr / 1.4).round().clamp(0, levels - 1)
    assert torch.equal(multilevel(llr, 0.7, levels), step / (levels - 1))


@pytest.mark.parametrize(
    ("llr", "threshold", "levels", "cause"),
    [
        (math.nan, 1, 3, "LLR is NaN"),
        (0, -1, 3, "threshold"),
        (0, [1, 1], 3, "shape"),
        (0, 1, 1, "from 2 up"),
    ],
)
def test_mistakes_are_named(llr, threshold, levels, cause):
    with pytest.raises(SemodemError, match=cause):
        multilevel(torch.full((3,), llr), threshold, levels)
