"""The scheme `analog`, the network `projection` and the task `search`, on features that need no backbone."""

import pytest
import scipy.linalg
import torch
from torch.nn import functional

from semodem import SemodemError
from semodem.models.description import Description
from semodem.research.model import Model
from semodem.research.networks.projection import ProjectionSettings, discriminant_basis
from semodem.research.recipes import read_recipe
from semodem.research.tasks import Batch

SMALL = {"scheme.block": 4, "scheme.blocks": 2, "scheme.symbols": 24, "scheme.shortest": 2}


def small_model(overrides=None):
    recipe = read_recipe("features", SMALL | (overrides or {})).to_table()
    scaling = {"mean": (0,) * 3, "std": (1,) * 3}
    return Model(Description(recipe=recipe, classes=(), shape=(16, 16, 3), features=16, **scaling))


def gaussian(*shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(sum(shape)))


def send(model, features, symbols):
    return model.scheme.modulate(model.scheme.encode(features), model.plan(0, symbols=symbols)).symbols


def demodulate(model, symbols, snr_db):
    return model.scheme.demodulate(symbols, snr_db, model.plan(0, symbols=symbols.shape[1])).values


@pytest.mark.parametrize("symbols", [1, 3, 4, 7, 8, 9, 24])
def test_every_image_has_power_1_and_whole_blocks_never_change(symbols):
    model, features = small_model(), gaussian(5, 16) * torch.logspace(-3, 3, 5)[:, None]
    sent, whole = send(model, features, symbols), symbols // 4 * 4
    torch.testing.assert_close(sent.abs().square().mean(dim=1), torch.ones(5))
    assert sent.shape == (5, symbols)
    assert torch.equal(sent[:, :whole], send(model, features, 24)[:, :whole])


def test_three_copies_are_worth_one_at_the_sum_of_their_snrs():
    model, snrs = small_model(), torch.tensor([0.5, 2, 4])
    copies = torch.view_as_complex(gaussian(2, 3, 8, 2))
    snr_db = 10 * snrs.log10().repeat_interleave(8).expand(2, -1)
    combined = (copies * snrs[:, None]).sum(dim=1) / snrs.sum()
    found = demodulate(model, copies.flatten(1), snr_db)
    torch.testing.assert_close(found, demodulate(model, combined, 10 * snrs.sum().log10().expand(2, 1)))
    torch.testing.assert_close(found[:, 1], torch.full((2, 16), 6.5 / 7.5))


def test_lost_symbols_count_as_never_sent():
    model = small_model()
    symbols, snr_db = send(model, gaussian(3, 16), 8).detach(), torch.zeros(3, 8)
    symbols[:, 5:], snr_db[:, 5:] = 1e6, -300
    torch.testing.assert_close(
        demodulate(model, symbols, snr_db), demodulate(model, symbols[:, :5], snr_db[:, :5])
    )


@pytest.mark.parametrize("snr_db", [-300.0, 300.0])
def test_extreme_input_stays_finite(snr_db):
    model = small_model()
    values = demodulate(model, 1e12 * send(model, gaussian(3, 16), 24), torch.full((3, 1), snr_db))
    assert model.outputs(model.scheme.decode(values, model.size))["features"].isfinite().all()


def test_the_basis_solves_the_generalised_eigenproblem_of_lda():
    labels = torch.arange(600) % 10
    features = gaussian(10, 6)[labels] + gaussian(600, 6) @ gaussian(6, 6)
    centred = features - features.mean(dim=0)
    within = sum(torch.cov(features[labels == label].T) for label in range(10)) / 10
    expected = scipy.linalg.eigh(torch.cov(centred.T).double(), within.double())[1][:, ::-1].copy()
    found = discriminant_basis(centred, labels, ProjectionSettings(shrinkage=1e-9))
    cosines = functional.cosine_similarity(found, torch.from_numpy(expected).float(), dim=0)
    torch.testing.assert_close(cosines.abs(), torch.ones(6), atol=1e-3, rtol=0)


@pytest.mark.parametrize("labels", [torch.zeros(300, dtype=torch.int64), torch.arange(300)])
def test_without_classes_the_basis_is_that_of_pca(labels):
    features = gaussian(300, 5) @ gaussian(5, 5)
    centred = features - features.mean(dim=0)
    found = discriminant_basis(centred, labels, ProjectionSettings())
    cosines = functional.cosine_similarity(found, torch.linalg.svd(centred).Vh.T, dim=0)
    torch.testing.assert_close(cosines.abs(), torch.ones(5), atol=1e-3, rtol=0)


def test_training_moves_what_matters_to_the_start_of_the_stream():
    """Untrained, the first block carries only values that are almost always 0."""
    torch.manual_seed(0)
    model, features = small_model(), gaussian(200, 16) * torch.tensor([0.05] * 12 + [1.0] * 4)
    batch, optimiser = Batch(features, torch.zeros(200)), torch.optim.Adam(model.parameters(), 0.03)

    def similarity():
        values = demodulate(model, send(model, features, 4), torch.full((200, 1), 20.0))
        received = model.outputs(model.scheme.decode(values, model.size))["features"]
        return functional.cosine_similarity(received, features).mean()

    assert similarity() < 0.2
    for _ in range(100):
        optimiser.zero_grad()
        model(batch, 0).backward()
        optimiser.step()
    assert similarity() > 0.8


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"scheme.symbols": 7}, "between shortest and symbols"),
        ({"scheme.training_snr_db": [5, 0]}, "lowest, highest"),
        ({"network.name": "dense"}, "This network reads images"),
    ],
)
def test_a_mistake_in_the_recipe_is_named(overrides, message):
    with pytest.raises(SemodemError, match=message):
        small_model(overrides)
