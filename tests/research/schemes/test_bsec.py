import pytest
import torch
from scipy.stats import norm
from tiny import untrained_model

from semodem.research.channels import make_channel


@pytest.fixture(scope="module")
def model():
    return untrained_model("mnist-paper", overrides={"network.hidden": [16]})


@pytest.mark.parametrize(
    ("snr_db", "bits", "symbols"),
    [
        (-8, (96, 0, 0), 48),
        (-4, (78, 18, 0), 44),
        (-2, (49, 47, 0), 37),
        (0, (15, 71, 10), 28),
        (2, (0, 64, 32), 22),
        (4, (0, 37, 59), 20),
    ],
)
def test_the_plan_follows_the_papers_thresholds(model, snr_db, bits, symbols):
    plan = model.plan(snr_db)
    assert tuple(map(plan.orders.count, (4, 16, 64))) == bits
    assert (plan.symbols, plan.in_range) == (symbols, True)


def test_below_its_range_it_sends_4_qam_and_says_so(model):
    assert (model.plan(-9).symbols, model.plan(-9).in_range) == (48, False)


def test_spectral_efficiency_on_the_table_ii_channel(model):
    snrs = make_channel("uniform", None).snr_quantiles_db(1000).tolist()
    assert 96 * len(snrs) / sum(model.plan(snr).symbols for snr in snrs) == pytest.approx(3.755, abs=0.005)


@pytest.mark.parametrize("margin", [0.0, 0.25, 0.5])
def test_training_errors_are_those_of_4_qam_at_some_snr(margin):
    scheme = untrained_model(
        "mnist-paper", overrides={"network.hidden": [16], "scheme.margin": margin}
    ).scheme
    torch.manual_seed(0)
    flip, erasure = scheme.draw_error_rates(torch.empty(4000, 96))
    assert flip[:, [0, -1]].mean(dim=0).tolist() == pytest.approx([0.145, 0.225], abs=0.007)
    amplitude = norm.isf(flip.double()) / (1 + margin)
    assert abs(norm.sf((1 - margin) * amplitude) - (flip + erasure).numpy()).max() < 1e-3


def decoder_input(model, epoch):
    seen = []
    with model.scheme.network.decoder.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0])):
        model.scheme(torch.randn(50, 1, 28, 28), epoch)
    return seen[0]


def test_warm_up_has_no_erasures_and_then_they_start(model):
    assert decoder_input(model, 4.99).unique().tolist() == [0, 1]
    assert decoder_input(model, 5.0).unique().tolist() == [0, 0.5, 1]


def test_the_gradient_reaches_the_probabilities_unchanged(model, monkeypatch):
    ones = torch.full((50, 96), 0.3, requires_grad=True)
    monkeypatch.setattr(model.scheme, "encode", lambda _: ones)
    upstream = torch.randn(50, 96)
    decoder_input(model, 9).backward(upstream)
    assert torch.equal(ones.grad, upstream)


def test_sampled_bits_follow_their_probabilities(model):
    sampling = untrained_model("mnist-paper", overrides={"network.hidden": [16], "scheme.sample_bits": True})
    ones = torch.full((500, 96), 0.3)
    torch.manual_seed(0)
    assert not model.scheme.modulate(ones, model.plan(0)).bits.any()
    assert sampling.scheme.modulate(ones, model.plan(0)).bits.float().mean() == pytest.approx(0.3, abs=0.01)
