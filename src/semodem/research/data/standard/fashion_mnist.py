"""Fashion-MNIST, by Xiao, Rasul and Vollgraf of Zalando Research: clothes, 28 x 28 grey."""

from functools import partial

from semodem.research.data.idx import idx_loaders, labels_start_with
from semodem.research.data.standard_set import StandardSet

FASHION_MNIST = StandardSet(
    name="fashion-mnist",
    classes=(
        *("T-shirt/top", "Trouser", "Pullover", "Dress", "Coat"),
        *("Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"),
    ),
    loaders=partial(idx_loaders, class_count=10),
    matches_content=partial(labels_start_with, starts=("9003027255", "9211614657")),
    url="http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/",
    checksums={
        "train-images-idx3-ubyte.gz": "md5:8d4fb7e6c68d591d4c3dfef9ec88bf0d",
        "train-labels-idx1-ubyte.gz": "md5:25c81989df183df01b3e8a0aad5dffbe",
        "t10k-images-idx3-ubyte.gz": "md5:bef4ecab320f06d8554ea6380940ec79",
        "t10k-labels-idx1-ubyte.gz": "md5:bb300cfdad3c16e7a12a480ee83cd310",
    },
)
