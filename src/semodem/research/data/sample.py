"""The first 1,000 test images of Fashion-MNIST, which ship with the demo."""

from pathlib import Path

from semodem.research.data.dataset import Dataset
from semodem.research.data.standard.fashion_mnist import FASHION_MNIST

_FOLDER = Path(__file__).parents[2] / "demo" / "assets" / "fashion-mnist"


def fashion_sample() -> Dataset:
    """A data set with `classes` and a `test` split only. Its MIT notice lies beside the files."""
    return Dataset(FASHION_MNIST.name, FASHION_MNIST.classes, _FOLDER, FASHION_MNIST.loaders(_FOLDER))
