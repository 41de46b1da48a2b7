"""The limits of CUDA and of Apple's MPS, checked on a device that imitates them."""

import numpy as np
import pytest
import torch
from fake_gpu import fake_gpu
from sample_data import make_images
from tiny import SMALL_PROGRESSIVE, as_flags, untrained_model

from semodem import Link
from semodem.research.storage import load_model
from semodem.research.tasks import Batch

NARROW = {"network.width": 8}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda images: images.double(), "double precision"),
        (lambda images: torch.nn.functional.adaptive_avg_pool2d(images, 8), "pools only"),
        (lambda images: images + torch.zeros(28), "two devices"),
        (lambda images: torch.zeros(5)[images.long()], "two devices"),
        (lambda images: images.normal_(generator=torch.Generator()), "generator"),
        (lambda images: images.numpy(), "numpy"),
    ],
)
def test_the_imitation_refuses_each_fault(fault, message):
    with fake_gpu() as device, pytest.raises((TypeError, RuntimeError), match=message):
        fault(torch.zeros(1, 1, 28, 28, device=device))


@pytest.mark.parametrize(
    ("recipe", "shape", "overrides"),
    [
        ("mnist-progressive", (28, 28, 1), NARROW),
        ("mnist-label", (28, 28, 1), NARROW | {"scheme.symbols": 4}),
        ("cifar10-paper", (32, 32, 3), NARROW),
        ("cifar100-paper-retrieval", (32, 32, 3), NARROW | {"tasks.retrieval.width": 4}),
        ("photo-progressive", (32, 32, 3), NARROW),
        ("photo", (32, 32, 3), {"scheme.width": 4, "scheme.filters": 4}),
        *(
            ("mnist-paper", (28, 28, 1), {"scheme.name": name})
            for name in ("necst", "deepjscc", "deepjscc-q")
        ),
    ],
)
def test_training_sending_and_receiving_stay_within_the_limits(recipe, shape, overrides):
    model = untrained_model(recipe, shape, overrides=overrides).requires_grad_(True)
    with fake_gpu() as device:
        inputs, labels = torch.randn(2, shape[2], *shape[:2]), torch.zeros(2, dtype=torch.int64)
        model.to(device).train()(Batch(inputs.to(device), labels.to(device)), 9.0).backward()
        if recipe != "photo":
            link = Link(model.eval())
            link.receive(link.transmit(make_images(2, shape)[0], 3).symbols, 3, size=shape[:2])


@pytest.mark.parametrize("name", ["mnist-paper", "mnist-progressive", "photo-progressive", "photo"])
def test_a_shipped_model_gives_the_same_there(name):
    def outputs(link):
        sent = link.transmit(make_images(1, (28, 28, link.image_shape[2]))[0], 5, effort="fast")
        snr_db = np.full(sent.symbols.shape, 5.0)
        got = link.receive(sent.symbols.numpy().astype(complex), snr_db, size=sent.size)
        return link.fingerprint, sent.symbols.numpy(), got.images.numpy()

    expected = outputs(Link(load_model(name)))
    with fake_gpu() as device:
        found = outputs(Link(load_model(name).to(device)))
    assert found[0] == expected[0]
    np.testing.assert_allclose(found[1], expected[1], atol=1e-3)
    np.testing.assert_allclose(found[2].astype(int), expected[2], atol=1)


def test_train_and_eval_run_there(cli, digits, tmp_path, monkeypatch):
    model, flags = tmp_path / "model", as_flags(SMALL_PROGRESSIVE | {"training.epochs": 1})
    with fake_gpu() as device:
        monkeypatch.setattr("semodem.research.workers.pick_device", lambda _: device)
        assert cli("train", "mnist-progressive", "--data", digits, "--out", model, *flags).status == 0
        assert cli("eval", model, "--data", digits, "--snr", 3, "--limit", 20, "--feedback").status == 0
    assert load_model(model).description.training.device == "meta"
