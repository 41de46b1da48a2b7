"""Image retrieval, measured by mean average precision (mAP) over the first three relevant results."""

import torch
from torch import Tensor
from torch.nn import functional

from semodem.research.networks import Decoded
from semodem.research.tasks.base import Batch, LabelledTask

HITS = 3
GALLERY_SIZE = 10_000
_QUERIES_PER_BATCH = 128


def average_precision(queries: Tensor, gallery: Tensor, labels: Tensor) -> Tensor:
    """Rank the gallery by inner product, and average k / rank(k-th hit) over the first `HITS` hits.

    A hit is an image of the query's class. The query's own image is left out of its ranking, and a tie counts
    against the query.

    Args:
        queries: Received features [n, F].
        gallery: Features of the same images in the same order [n, F]. The first `GALLERY_SIZE` are used.
        labels: Class indices [n].

    Returns:
        The average precision of each query [n], from 0 to 1. It is 0 if no other image has its class.
    """
    gallery, gallery_labels = gallery[:GALLERY_SIZE].float(), labels[:GALLERY_SIZE]
    hit_number = torch.arange(1, min(HITS, len(gallery)) + 1, device=queries.device)
    precisions = []
    for start in range(0, len(queries), _QUERIES_PER_BATCH):
        rows = slice(start, start + _QUERIES_PER_BATCH)
        similarity = queries[rows].float() @ gallery.T
        similarity.diagonal(start).fill_(-torch.inf)
        relevant = labels[rows, None] == gallery_labels
        hits = similarity.where(relevant, -torch.inf).topk(len(hit_number)).values
        misses = similarity.masked_fill_(relevant, -torch.inf)
        ahead = torch.stack([(misses >= hit[:, None]).count_nonzero(dim=1) for hit in hits.T], dim=1)
        found = hits.isfinite()
        precisions.append((found * hit_number / (hit_number + ahead)).sum(1) / found.sum(1).clamp_min(1))
    return torch.cat(precisions)


class Retrieval(LabelledTask):
    """Gives unit feature vectors [B, F]: the last hidden layer of a head that was trained as a classifier."""

    output = "features"
    metric = "map"
    negligible = 0.003
    needs_gallery = True

    def forward(self, decoded: Decoded) -> Tensor:
        return functional.normalize(self.head.features(decoded).float(), dim=1)

    def record(self, output: Tensor, batch: Batch) -> Tensor:
        return output

    def scores(self, records: Tensor, gallery: Tensor, labels: Tensor) -> Tensor:
        return average_precision(records, gallery, labels)
