"""The labelling rule on synthetic clusters, where fresh queries give the truth by Monte Carlo."""

import pytest
import torch
from torch.nn import functional

from semodem.gallery.class_means import FALSE_REJECTION, ClassMeans


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def around(points, spread):
    return functional.normalize(points + spread * torch.randn_like(points), dim=1)


def test_the_label_is_the_nearest_normalised_mean_and_unlabelled_examples_take_no_part():
    features, labels = around(torch.zeros(30, 8), 1), torch.arange(30) % 4 - 1
    queries = around(torch.zeros(20, 8), 1)
    means = torch.stack([features[labels == label].mean(dim=0) for label in range(3)])
    expected = functional.cosine_similarity(queries[:, None], means[None], dim=2)
    assert torch.allclose(ClassMeans(features, labels).similarities(queries), expected, atol=1e-6)


@pytest.mark.parametrize("noise", [0.1, 0.4])
def test_confidence_and_false_rejections_hold_for_fresh_queries(noise):
    centres, labels = around(torch.zeros(10, 32), 1), torch.arange(10).repeat(100)
    examples = around(centres[labels], 0.25)
    means, rows = ClassMeans(examples, labels), torch.arange(1000).repeat(4)
    calibration = means.calibrate(around(examples[rows], noise), rows)
    truth = labels.repeat(10)
    similarities = means.similarities(around(around(centres[truth], 0.25), noise))
    confidence, guess = calibration.probabilities(similarities).max(dim=1)
    assert abs(confidence.mean() - (guess == truth).float().mean()) < 0.03
    assert abs((~calibration.near(similarities)).float().mean() - FALSE_REJECTION) < 0.01


def test_an_example_does_not_vouch_for_itself():
    """The labels are arbitrary, so only a rule that counts each example in its own mean could be sure."""
    examples, rows = around(torch.zeros(40, 256), 1), torch.arange(40)
    means = ClassMeans(examples, rows % 10)
    calibration = means.calibrate(examples, rows)
    assert calibration.probabilities(means.similarities(around(torch.zeros(99, 256), 1))).max() < 0.3


def test_a_few_flawless_examples_give_no_certainty_and_a_stranger_is_not_near():
    examples, rows = around(torch.eye(16)[[0, 0, 1, 1]], 0.01), torch.arange(4)
    means = ClassMeans(examples, rows // 2)
    calibration = means.calibrate(examples, rows)
    similarities = means.similarities(torch.eye(16)[[0, 5]])
    assert calibration.probabilities(similarities)[0, 0] == pytest.approx(5 / 6, abs=0.01)
    assert calibration.near(similarities).tolist() == [True, False]
