"""The labelling rule on synthetic clusters, where fresh queries give the truth by Monte Carlo."""

import pytest
import torch
from torch.nn import functional

from semodem.gallery.prototypes import FALSE_REJECTION, Prototypes


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def around(points, spread):
    return functional.normalize(points + spread * torch.randn_like(points), dim=1)


def by_brute_force(queries, classes, view=torch.clone):
    """Each class is (the examples of its mean, the examples that are compared singly)."""

    def score(query, members, compared):
        to_mean = float(query @ view(functional.normalize(members.mean(dim=0, keepdim=True)))[0])
        return (to_mean + max(float(query @ example) for example in view(compared))) / 2

    return torch.tensor([[score(query, *each) for each in classes] for query in queries])


def first_three(vectors):
    return functional.normalize(vectors * (torch.arange(vectors.shape[1]) < 3))


@pytest.mark.parametrize("view", [torch.clone, first_three])
def test_the_score_agrees_with_brute_force_and_unlabelled_examples_take_no_part(view, monkeypatch):
    monkeypatch.setattr("semodem.gallery.prototypes._QUERIES_AT_ONCE", 7)
    features, labels = around(torch.zeros(30, 8), 1), torch.arange(30) % 4 - 1
    queries, classes = around(torch.zeros(20, 8), 1), [(features[labels == c],) * 2 for c in range(3)]
    found = Prototypes(features, labels).through(view).similarities(queries)
    assert torch.allclose(found, by_brute_force(queries, classes, view), atol=1e-6)


def test_a_large_class_is_compared_by_evenly_spaced_examples_and_many_classes_by_their_means(monkeypatch):
    features, queries = around(torch.zeros(35, 8), 1), around(torch.zeros(20, 8), 1)
    labels, small, large = (torch.arange(35) < 30).long(), features[30:], features[:30]
    monkeypatch.setattr("semodem.gallery.prototypes.MOST_EXAMPLES", 20)
    expected = by_brute_force(queries, [(small, small), (large, large[::3])])
    assert torch.allclose(Prototypes(features, labels).similarities(queries), expected, atol=1e-6)
    monkeypatch.setattr("semodem.gallery.prototypes.MOST_EXAMPLES", 19)
    means = torch.stack([small.mean(dim=0), large.mean(dim=0)])
    expected = functional.cosine_similarity(queries[:, None], means[None], dim=2)
    assert torch.allclose(Prototypes(features, labels).similarities(queries), expected, atol=1e-6)


def test_the_threshold_is_that_of_galleries_built_without_each_example():
    features, labels, rows = around(torch.zeros(12, 8), 1), torch.arange(12) % 3, torch.arange(12)
    received = first_three(around(features, 0.1))
    best = [
        by_brute_force(
            received[[row]], [(features[(labels == c) & (rows != row)],) * 2 for c in range(3)], first_three
        ).max()
        for row in range(12)
    ]
    calibration = Prototypes(features, labels).through(first_three).calibrate(received, rows)
    assert calibration.threshold == pytest.approx(
        float(torch.stack(best).quantile(FALSE_REJECTION)), abs=1e-5
    )


@pytest.mark.parametrize("noise", [0.1, 0.4])
def test_confidence_and_false_rejections_hold_for_fresh_queries(noise):
    centres, labels = around(torch.zeros(10, 32), 1), torch.arange(10).repeat(100)
    examples = around(centres[labels], 0.25)
    prototypes, rows = Prototypes(examples, labels), torch.arange(1000).repeat(4)
    calibration = prototypes.calibrate(around(examples[rows], noise), rows)
    truth = labels.repeat(10)
    similarities = prototypes.similarities(around(around(centres[truth], 0.25), noise))
    confidence, guess = calibration.probabilities(similarities).max(dim=1)
    assert abs(confidence.mean() - (guess == truth).float().mean()) < 0.03
    assert abs((~calibration.near(similarities)).float().mean() - FALSE_REJECTION) < 0.01


def test_an_example_does_not_vouch_for_itself():
    """The labels are arbitrary, so only a rule that counts each example in its own mean could be sure."""
    examples, rows = around(torch.zeros(40, 256), 1), torch.arange(40)
    prototypes = Prototypes(examples, rows % 10)
    calibration = prototypes.calibrate(examples, rows)
    assert calibration.probabilities(prototypes.similarities(around(torch.zeros(99, 256), 1))).max() < 0.3


def test_a_few_flawless_examples_give_no_certainty_and_a_stranger_is_not_near():
    examples, rows = around(torch.eye(16)[[0, 0, 1, 1]], 0.01), torch.arange(4)
    prototypes = Prototypes(examples, rows // 2)
    calibration = prototypes.calibrate(examples, rows)
    similarities = prototypes.similarities(torch.eye(16)[[0, 5]])
    assert calibration.probabilities(similarities)[0, 0] == pytest.approx(5 / 6, abs=0.01)
    assert calibration.near(similarities).tolist() == [True, False]
