import numpy as np
import pytest
import torch
from sample_data import write_image_folder
from scipy.stats import kstest, norm

import semodem
from semodem.research.channels import make_channel
from semodem.research.data import fashion_sample, open_dataset
from semodem.research.evaluation import sweep
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.schedule import make_schedule
from semodem.research.storage import load_model

UNIFORM = make_channel("uniform", None)


def awgn(snr_db, *options):
    return Condition(make_channel("awgn", snr_db), *options)


@pytest.fixture(scope="module")
def paper():
    return load_model("fashion-mnist-paper")


@pytest.fixture(scope="module")
def run_progressive(progressive_file, digits):
    model, dataset = load_model(progressive_file), open_dataset(digits, "mnist")
    return lambda *conditions: sweep.evaluate(model, dataset, conditions).points


def test_error_rates_match_the_closed_form(paper):
    (point,) = sweep.evaluate(paper, fashion_sample(), [awgn(0, 4)]).points
    assert point.flip_rate == pytest.approx(norm.sf(1.5), abs=0.003)
    assert point.erasure_rate == pytest.approx(norm.sf(0.5) - norm.sf(1.5), abs=0.005)
    assert (point.symbols_per_image, point.bits_per_symbol, point.power, point.capacity) == (48, 2, 1, 1)


@pytest.mark.parametrize(("snr_db", "modulation"), [(-14, None), (-3, 64), (2, None)])
def test_a_users_own_noise_gives_the_accuracy_that_eval_reports(paper, snr_db, modulation):
    sample, link, random = fashion_sample(), semodem.load("fashion-mnist-paper"), np.random.default_rng(1)
    (point,) = sweep.evaluate(paper, sample, [awgn(snr_db, modulation)]).points
    options = {"modulation": modulation or "adaptive"}
    symbols = np.tile(link.transmit(sample.test.read(np.arange(1000)), snr_db, **options).symbols, (4, 1))
    noise = random.normal(size=(*symbols.shape, 2)) @ [1, 1j] * np.sqrt(10 ** (-snr_db / 10) / 2)
    labels = link.receive(symbols + noise, snr_db, **options).labels.numpy()
    assert point.accuracy_ci[0] < (labels == np.tile(sample.test.labels, 4)).mean() < point.accuracy_ci[1]


def test_a_sweep_encodes_each_image_once_and_its_points_stand_alone(paper, monkeypatch):
    (alone,) = sweep.evaluate(paper, fashion_sample(), [awgn(-6)], limit=200).points
    encoded, encode = [], paper.scheme.encode
    monkeypatch.setattr(paper.scheme, "encode", lambda inputs: encoded.append(len(inputs)) or encode(inputs))
    points = sweep.evaluate(paper, fashion_sample(), [awgn(snr) for snr in range(-10, 11)], limit=200).points
    assert sum(encoded) == 200
    assert points[4] == alone
    assert sweep.evaluate(paper, fashion_sample(), [awgn(-6)], seed=1, limit=200).points[0] != alone


@pytest.mark.parametrize(
    ("channel", "distribution", "parameters"),
    [(UNIFORM, "uniform", (0.37, 2.13)), (make_channel("rayleigh", 0), "rayleigh", (0, 0.5**0.5))],
)
def test_stratified_fading_has_the_channels_distribution_in_random_order(
    paper, channel, distribution, parameters
):
    amplitudes = make_schedule(paper, Condition(channel, 4), [paper.size] * 5000, seed=0).gains.abs()
    assert kstest(amplitudes, distribution, parameters).statistic <= 1 / 500 + 1e-6
    assert abs(torch.corrcoef(torch.stack([amplitudes[1:], amplitudes[:-1]]))[0, 1]) < 0.15


def test_a_budget_is_spent_but_never_exceeded(run_progressive):
    fixed, fading = run_progressive(awgn(0, None, 5), Condition(UNIFORM, symbols=5))
    assert fixed.symbols_per_image == 5
    assert 4.5 < fading.symbols_per_image <= 5


def test_feedback_buys_accuracy_at_the_same_airtime(run_progressive):
    plain, stopped = run_progressive(awgn(-2, None, 6), awgn(-2, None, 6, True))
    assert stopped.symbols_per_image <= plain.symbols_per_image
    assert stopped.accuracy > plain.accuracy
    assert plain.feedback_rounds is None
    # This model pauses after every symbol up to the eighth.
    assert 1 < stopped.feedback_rounds <= stopped.symbols_per_image


def test_data_with_other_classes_is_refused(paper, tmp_path):
    dataset = open_dataset(write_image_folder(tmp_path, shape=(28, 28, 1)))
    with pytest.raises(semodem.SemodemError, match="does not know the class 'cat'"):
        sweep.evaluate(paper, dataset, [awgn(0)])


def test_intervals_of_two_fading_blocks_stay_within_what_is_possible(paper, progressive_file, digits):
    rayleigh = make_channel("rayleigh", 3)
    (point,) = sweep.evaluate(paper, fashion_sample(), [Condition(rayleigh)], limit=20).points
    # 96 bits take 48 symbols of 4-QAM, and 16 of 64-QAM.
    assert point.symbols_per_image_ci == (16, 48)
    model, conditions = load_model(progressive_file), [Condition(rayleigh, feedback=True)]
    (point,) = sweep.evaluate(model, open_dataset(digits, "mnist"), conditions, limit=20).points
    ranges = {"symbols_per_image": (1, 16), "feedback_rounds": (1, 12), "map": (0, 1), "psnr_db": (0, 99)}
    for name, (lowest, highest) in ranges.items():
        low, high = getattr(point, f"{name}_ci")
        assert lowest <= low <= getattr(point, name) <= high <= highest


def test_conditions_that_share_a_random_transmission_still_stand_alone():
    model = load_model("fashion-mnist-paper", {"scheme.sample_bits": True})
    together = sweep.evaluate(model, fashion_sample(), [awgn(-3, 4), awgn(0, 4)], limit=50).points
    assert together[1:] == sweep.evaluate(model, fashion_sample(), [awgn(0, 4)], limit=50).points
