import numpy as np
import pytest
import torch
from sample_data import make_images
from tiny import untrained_model

import semodem
from semodem.link import Link
from semodem.research.data import fashion_sample

IMAGES = make_images(12, (32, 32, 3), classes=4, seed=1)[0]


@pytest.mark.parametrize(
    ("name", "symbols"), [("cifar10-progressive", "longest"), ("cifar100-paper-retrieval", None)]
)
def test_embedding_equals_reception_without_noise(name, symbols):
    overrides = {"tasks.retrieval.head": "dense"}
    model = untrained_model(name, (32, 32, 3), overrides=overrides)
    link = Link(model)
    sent = link.transmit(IMAGES, 300, symbols=symbols and model.scheme.table.longest)
    features = link.embed(IMAGES)
    assert link.has_features
    torch.testing.assert_close(features, link.receive(sent.symbols, 300).features)
    torch.testing.assert_close(features.norm(dim=1), torch.ones(len(IMAGES)))


def test_received_features_find_embedded_images_of_their_class():
    link, images = semodem.load("fashion-mnist-progressive"), fashion_sample().test
    pixels = images.read(np.arange(300))
    received = link.receive(link.transmit(pixels[:100], 10).symbols, 10).features
    nearest = (received @ link.embed(pixels[100:]).T).argmax(dim=1).numpy()
    assert np.mean(images.labels[100:][nearest] == images.labels[:100]) > 0.8


def test_a_model_without_features_says_so():
    link = semodem.load("mnist-paper")
    assert not link.has_features
    with pytest.raises(semodem.SemodemError, match="gives no features"):
        link.embed(IMAGES)
