"""CIFAR-10, by Krizhevsky (2009): ten kinds of animal and vehicle, 32 x 32 colour."""

from semodem.research.data.cifar import CifarLayout
from semodem.research.data.standard_set import StandardSet

_LAYOUT = CifarLayout(
    batches={"train": tuple(f"data_batch_{number}" for number in range(1, 6)), "test": ("test_batch",)},
    label_bytes=1,
    label_key="labels",
    class_count=10,
)

CIFAR10 = StandardSet(
    name="cifar10",
    classes=("airplane", "automobile", "bird", "cat", "deer", "dog", "frog", "horse", "ship", "truck"),
    loaders=_LAYOUT.loaders,
    url="https://www.cs.toronto.edu/~kriz/",
    archives=("cifar-10-binary.tar.gz", "cifar-10-python.tar.gz"),
    checksums={"cifar-10-binary.tar.gz": "md5:c32a1d4ab5d03f1284b67883e8d87530"},
)
