"""MNIST, by LeCun, Cortes and Burges: handwritten digits, 28 x 28 grey."""

from functools import partial

from semodem.research.data.idx import idx_loaders, labels_start_with
from semodem.research.data.standard_set import StandardSet

MNIST = StandardSet(
    name="mnist",
    classes=tuple("0123456789"),
    loaders=partial(idx_loaders, class_count=10),
    matches_content=partial(labels_start_with, starts=("5041921314", "7210414959")),
    url="https://ossci-datasets.s3.amazonaws.com/mnist/",
    checksums={
        "train-images-idx3-ubyte.gz": "md5:f68b3c2dcbeaaa9fbdd348bbdeb94873",
        "train-labels-idx1-ubyte.gz": "md5:d53e105ee54ea40749a09fcbcd1e9432",
        "t10k-images-idx3-ubyte.gz": "md5:9fb629c4189551a2d022fa330f9573f3",
        "t10k-labels-idx1-ubyte.gz": "md5:ec29112dd5afa0611ce80d1b7f02629c",
    },
)
