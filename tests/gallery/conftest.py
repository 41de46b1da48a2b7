from types import SimpleNamespace

import numpy as np
import pytest
from sample_data import write_image

import semodem
from semodem.research.data import fashion_sample


@pytest.fixture(scope="session")
def link():
    return semodem.load("fashion-mnist-progressive")


@pytest.fixture(scope="session")
def fashion():
    """The shipped sample: `fashion(label)` gives that class's images, uint8 [n, 28, 28, 1]."""
    test = fashion_sample().test
    return lambda label: test.read(np.flatnonzero(test.labels == label))


@pytest.fixture
def shop(fashion, tmp_path):
    """Eight pictures of each of three classes, under names that the model lacks, and other queries."""
    labels = {"boots": 9, "luggage": 8, "trousers": 1}
    for name, label in labels.items():
        for index, pixels in enumerate(fashion(label)[:8]):
            write_image(tmp_path / "shop" / name / f"{index}.png", pixels)
    queries = np.concatenate([fashion(label)[8:48] for label in labels.values()])
    return SimpleNamespace(folder=tmp_path / "shop", queries=queries, truth=np.repeat([0, 1, 2], 40))
