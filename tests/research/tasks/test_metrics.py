import math

import numpy as np
import pytest
import torch

from semodem.research.networks import Scaling
from semodem.research.tasks.reconstruction import ms_ssim, psnr_db
from semodem.research.tasks.retrieval import average_precision


def test_psnr_is_per_image():
    reference = torch.full((2, 4, 4, 1), 100, dtype=torch.uint8)
    off = torch.tensor([90, 101], dtype=torch.uint8).view(2, 1, 1, 1).expand_as(reference)
    assert psnr_db(off, reference).tolist() == pytest.approx([20 * math.log10(25.5), 20 * math.log10(255)])
    assert psnr_db(reference, reference).isfinite().all()


def test_pictures_are_clamped_and_rounded_to_the_pixels_they_came_from():
    scaling = Scaling((0.1307,), (0.3081,))
    pixels = torch.arange(256, dtype=torch.uint8).view(1, 16, 16, 1)
    assert torch.equal(scaling.to_pixels(scaling(pixels)), pixels)
    assert scaling.to_pixels(torch.tensor([-9.0, 9.0]).view(1, 1, 1, 2)).flatten().tolist() == [0, 255]


def test_average_precision_equals_a_walk_down_the_ranking():
    random = np.random.default_rng(0)
    queries, gallery = random.normal(size=(2, 300, 8)).astype(np.float32)
    labels = np.array([*random.integers(0, 12, 297), 20, 20, 21])
    expected = []
    for query, label in enumerate(labels):
        ranking = [other for other in np.argsort(-gallery @ queries[query]) if other != query]
        ranks = [rank for rank, other in enumerate(ranking, start=1) if labels[other] == label][:3]
        expected.append(np.mean([hit / rank for hit, rank in enumerate(ranks, start=1)]) if ranks else 0)
    ours = average_precision(*map(torch.from_numpy, (queries, gallery, labels)))
    np.testing.assert_allclose(ours, expected, rtol=1e-5)


def test_collapsed_features_get_no_credit():
    labels = torch.arange(40) % 4
    assert average_precision(torch.ones(40, 3), torch.ones(40, 3), labels).max() < 0.1


def test_ms_ssim_of_flat_pictures_is_the_luminance_term_of_the_last_scale():
    reference = torch.full((2, 176, 192, 3), 100, dtype=torch.uint8)
    pixels = reference.clone()
    pixels[1, ..., 0] = 40
    constant = (0.01 * 255) ** 2
    red = ((2 * 100 * 40 + constant) / (100**2 + 40**2 + constant)) ** 0.1333
    assert ms_ssim(pixels, reference).tolist() == pytest.approx([1, (red + 2) / 3], abs=1e-3)
