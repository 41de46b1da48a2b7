import pytest
import torch

from semodem import SemodemError, Transmission
from semodem.research.channels import make_channel
from semodem.research.evaluation.simulation import Outage, simulate_channel
from semodem.research.workers import seeded


def through(sent, gains, outage=None):
    with seeded(torch.device("cpu"), 0):
        return simulate_channel(sent, make_channel("rayleigh", 6), gains.to(torch.complex64), outage)


def ones(images, symbols, lengths=None):
    return Transmission(torch.ones(images, symbols, dtype=torch.complex64), None, lengths)


def test_the_reported_snr_is_that_of_the_equalised_symbols():
    output = through(ones(2, 20_000), torch.tensor([0.5j, -2]))
    measured = -10 * (output.equalised - 1).abs().square().mean(dim=1).log10()
    assert measured.tolist() == pytest.approx([-0.02, 12.02], abs=0.1)
    assert output.snr_db.flatten().tolist() == pytest.approx([-0.02, 12.02], abs=0.01)


@pytest.mark.parametrize(("start", "first"), [(0, (0, 0)), (0.5, (50, 25)), (0.8, (80, 40))])
def test_an_outage_erases_a_stretch_of_each_images_own_length_and_leaves_the_rest(start, first):
    sent, gains = ones(2, 100, torch.tensor([100, 50])), torch.ones(2)
    whole, cut = through(sent, gains), through(sent, gains, Outage(0.2, start))
    lost = torch.zeros(2, 100, dtype=torch.bool)
    lost[0, first[0] : first[0] + 20] = lost[1, first[1] : first[1] + 10] = True
    assert torch.equal(cut.snr_db, torch.where(lost, -300.0, 6.0))
    assert torch.equal(cut.equalised, whole.equalised * ~lost)
    assert cut.sent.airtime().tolist() == [100, 50]


def test_a_random_outage_is_whole_and_may_start_anywhere():
    lost = through(ones(300, 10), torch.ones(300), Outage(0.3)).snr_db == -300
    first = lost.int().argmax(dim=1)
    assert lost.gather(1, first[:, None] + torch.arange(3)).all()
    assert (int(lost.sum()), set(first.tolist())) == (900, set(range(8)))


@pytest.mark.parametrize("arguments", [(1.5,), (float("nan"),), (0.2, 0.9)])
def test_an_outage_must_fit(arguments):
    with pytest.raises(SemodemError, match="lost part"):
        Outage(*arguments)
