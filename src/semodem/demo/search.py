"""Searches a part of the sample with the features that the progressive link delivers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from semodem.gallery.gallery import nearest
from semodem.io.pictures.image_set import ImageSet, Labels, Pixels
from semodem.link import Link

PICTURES = 200
MATCHES = 3


@dataclass(frozen=True)
class Search:
    """The receiver's gallery, and what was found in it.

    Attributes:
        pictures: The last of the sample, which include none that is sent: uint8 [PICTURES, H, W, 1].
        labels: Their class indices [PICTURES].
        found: Indices into `pictures`, by [SNR][length][picture sent][rank].
    """

    pictures: Pixels
    labels: Labels
    found: list[list[list[list[int]]]]


def search(link: Link, sample: ImageSet, equalised: Mapping[int, Sequence[Tensor]]) -> Search:
    """`equalised` has, for each SNR in dB and each length, the received symbols [B, S]."""
    assert sample.labels is not None
    indices = np.arange(len(sample))[-PICTURES:]
    pictures = sample.read(indices)
    gallery = link.embed(pictures)

    def matches(symbols: Tensor, snr_db: int) -> list[list[int]]:
        features = link.receive(symbols, snr_db).features
        assert features is not None
        return [nearest(gallery, query, MATCHES)[1].tolist() for query in features]

    found = [[matches(symbols, snr_db) for symbols in row] for snr_db, row in equalised.items()]
    return Search(pictures, sample.labels[indices], found)
