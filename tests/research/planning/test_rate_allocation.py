from itertools import product

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.research.channels import make_channel
from semodem.research.planning.rate_allocation import even_lengths, planned_lengths
from semodem.research.planning.table import PlanTable


def quality(snr_db, length):
    return 1 - torch.exp(-0.3 * length * (1 + 10 ** (snr_db / 10)).log())


def make_table(longest=64):
    table = PlanTable((-10, 20), longest, [4], samples=1)
    table.quality.copy_(quality(table.snr_db[:, None], table.lengths))
    table.negligible.fill_(1e-6)
    return table


def test_the_plan_is_as_good_as_the_best_of_all_that_fit():
    table = make_table(longest=8)
    states = table.snr_db[[2, 6, 10]]
    fitting = (lengths for lengths in product(range(1, 9), repeat=3) if sum(lengths) <= 12)
    best = max(float(quality(states, torch.tensor(lengths)).mean()) for lengths in fitting)
    snr_db = states.repeat(300)
    lengths = torch.tensor(planned_lengths(table, snr_db, torch.full((900,), 10), states, 4))
    assert float(quality(snr_db, lengths).mean()) == pytest.approx(best, abs=0.002)
    assert best > quality(states, 4).mean() + 0.01


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1, 64), st.integers(1, 400), st.integers(0, 99))
def test_no_budget_is_overspent_and_every_image_is_sent(budget, count, seed):
    channel, images = make_channel("rayleigh", 0), (torch.arange(count) // 10).bincount()
    snr_db = channel.instant_snr_db(channel.draw_gains(len(images), torch.Generator().manual_seed(seed)))
    planned = planned_lengths(make_table(), snr_db, images, channel.snr_quantiles_db(20), budget)
    for lengths in (planned, even_lengths(images, budget)):
        assert min(lengths) >= 1
        assert int(torch.tensor(lengths) @ images) <= budget * count + 1e-6


def test_a_block_is_planned_without_knowing_later_ones():
    channel, images = make_channel("uniform", None), torch.full((60,), 10)
    snr_db = channel.instant_snr_db(channel.draw_gains(60, torch.Generator().manual_seed(0)))
    worse_future = torch.cat([snr_db[:30], snr_db[30:] - 10])
    plans = [
        planned_lengths(make_table(), snrs, images, channel.snr_quantiles_db(50), 12)
        for snrs in (snr_db, worse_future)
    ]
    assert plans[0][:30] == plans[1][:30]
    assert plans[0][30:] != plans[1][30:]


def test_feedback_ends_where_the_errors_reach_their_floor():
    table = PlanTable((0, 10), 4, [4], samples=1)
    table.quality[:] = torch.tensor([0.5, 0.8, 0.897, 0.9])
    table.quality[0] = torch.tensor([0.2, 0.3, 0.4, 0.5])
    assert table.last_rounds(torch.tensor([0.0, 10.0])).tolist() == [3, 2]
