"""Other ways to bring an image's features to a receiver, with the same backbone, airtime and channel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional

from semodem.codecs.bare import Avif
from semodem.codecs.fitting import SHRINKS, Versions, restore
from semodem.fec.nr_modes import NrMode, most_message_bits
from semodem.gallery.prototypes import unit
from semodem.io.pictures import ImageSet
from semodem.phy import Ldpc, Qam
from semodem.research.channels import make_channel
from semodem.research.coding.short_codes import log_likelihoods, short_code
from semodem.research.evaluation.simulation import simulate_channel
from semodem.research.schemes import Transmission

CENTROIDS = 256
INDEX_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_KMEANS_ROUNDS = 8
_LDPC_ITERATIONS = 50
_BIT_WEIGHTS = 2 ** torch.arange(8)


def awgn(symbols: Tensor, snr_db: float) -> Tensor:
    channel = make_channel("awgn", snr_db)
    return simulate_channel(Transmission(symbols), channel, channel.draw_gains(len(symbols))).equalised


def leading_values(embedding: np.ndarray, count: int) -> np.ndarray:
    """Unit vectors [N, F] with all but the first `count` values zeroed: a rival's view of the gallery."""
    return unit(embedding * (np.arange(embedding.shape[1]) < count))


class Pca:
    """No training: the leading principal components as analog values, and their linear MMSE estimates.

    Each image is scaled to a power of 1, so the stronger components get more of it.
    """

    def __init__(self, training: Tensor) -> None:
        self.mean = training.mean(dim=0)
        variances, axes = torch.linalg.eigh(torch.cov(training.T))
        self.variances, self.axes = variances.flip(0).clamp_min(0), axes.flip(1)

    def embed(self, features: Tensor) -> Tensor:
        return functional.normalize((features - self.mean) @ self.axes, dim=1)

    def send(self, features: Tensor, symbols: int, snr_db: float) -> Tensor:
        count = min(2 * symbols, len(self.axes))
        values = functional.normalize(self.embed(features)[:, :count], dim=1) * math.sqrt(symbols)
        pairs = functional.pad(values, (0, 2 * symbols - count)).unflatten(1, (-1, 2))
        noisy = torch.view_as_real(awgn(torch.view_as_complex(pairs), snr_db)).flatten(1)[:, :count]
        power = self.variances[:count] * symbols / self.variances[:count].sum()
        estimate = noisy * power / (power + 10 ** (-snr_db / 10) / 2)
        return functional.normalize(functional.pad(estimate, (0, len(self.axes) - count)), dim=1)


@dataclass(frozen=True)
class Mode:
    """`indices` bytes that each stand for `width` values, under a code on `order`-QAM."""

    indices: int
    width: int
    code: str
    order: int


def _kmeans(points: Tensor) -> Tensor:
    centroids = points[torch.randperm(len(points), generator=torch.Generator().manual_seed(0))[:CENTROIDS]]
    for _ in range(_KMEANS_ROUNDS):
        nearest = _nearest(points, centroids)
        counts = nearest.bincount(minlength=len(centroids))[:, None]
        sums = torch.zeros_like(centroids).index_add_(0, nearest, points)
        centroids = (sums / counts.clamp_min(1)).where(counts > 0, centroids)
    return centroids


def _nearest(points: Tensor, centroids: Tensor) -> Tensor:
    return torch.from_numpy(
        torch.addmm(centroids.square().sum(dim=1), points, centroids.T, alpha=-2).numpy().argmin(axis=1)
    )


class ProductQuantiser:
    """Product quantisation (PQ) of the model's own embedding, under the better of two channel codes.

    The leading values are dealt to the subquantisers in turn, which balances their variances. With "ldpc",
    all indices share one 5G NR block without a CRC, and the bits of a failed block are used as they are. With
    "short", each index has a codeword of its own, and the receiver averages the centroids by their posterior.
    """

    def __init__(self, training: Tensor) -> None:
        self.size = training.shape[1]

        @cache
        def codebooks(indices: int, width: int) -> Tensor:
            return torch.stack([_kmeans(part) for part in self._parts(training, indices, width)])

        self._codebooks = codebooks

    @staticmethod
    def _parts(embedding: Tensor, indices: int, width: int) -> Tensor:
        """[indices, B, width]"""
        return embedding[:, : indices * width].unflatten(1, (width, indices)).permute(2, 0, 1).contiguous()

    def modes(self, symbols: int, snr_db: float) -> Iterator[Mode]:
        """Rates from a third of the capacity, or the highest there is, to twice the capacity."""
        capacity = symbols * math.log2(1 + 10 ** (snr_db / 10))
        for indices in INDEX_COUNTS:
            if not min(capacity / 3, 8 * INDEX_COUNTS[-1]) <= 8 * indices <= 2 * capacity:
                continue
            for width in (width for width in (4, 8, 16, 32) if 16 <= indices * width <= self.size):
                for order in (4, 16, 64):
                    bits = symbols * Qam(order).bits_per_symbol
                    if 8 * indices < 0.9 * bits and (order == 4 or bits < 4 * capacity):
                        yield Mode(indices, width, "ldpc", order)
                    if 8 * indices <= bits and symbols // indices <= 64 and order <= 16:
                        yield Mode(indices, width, "short", order)

    def best_mode(self, validation: Tensor, symbols: int, snr_db: float) -> Mode:
        """The mode whose received features are most similar to those sent, on validation images."""

        def similarity(mode: Mode) -> float:
            return float((self.send(validation, symbols, snr_db, mode)[0] * validation).sum())

        return max(self.modes(symbols, snr_db), key=similarity)

    def send(self, embedding: Tensor, symbols: int, snr_db: float, mode: Mode) -> tuple[Tensor, Tensor]:
        """The received unit vectors [B, F], and whether each image had an index in error [B]."""
        books = self._codebooks(mode.indices, mode.width)
        parts = self._parts(embedding, mode.indices, mode.width)
        sent = torch.stack([_nearest(part, book) for part, book in zip(parts, books, strict=True)], dim=1)
        posterior = (_through_ldpc if mode.code == "ldpc" else _through_short_code)(
            sent, symbols, snr_db, mode.order
        )
        estimate = torch.einsum("bic,icw->bwi", posterior, books).flatten(1)
        received = functional.normalize(functional.pad(estimate, (0, self.size - estimate.shape[1])), dim=1)
        return received, (posterior.argmax(dim=2) != sent).any(dim=1)


def _through_ldpc(indices: Tensor, symbols: int, snr_db: float, order: int) -> Tensor:
    """Indices [B, M] -> the decisions, one-hot [B, M, CENTROIDS]."""
    qam = Qam(order)
    code = Ldpc.nr(8 * indices.shape[1], symbols * qam.bits_per_symbol)
    bits = (indices[..., None] // _BIT_WEIGHTS % 2).flatten(1)
    # The standard's bit interleaver, which puts the systematic bits on the most reliable places.
    places = torch.arange(code.n).view(-1, 2, symbols).permute(2, 1, 0).flatten()
    llr = qam.llr(awgn(qam.modulate(code.encode(bits)[:, places]), snr_db), 10 ** (-snr_db / 10))
    decoded = code.decode(llr[:, places.argsort()], _LDPC_ITERATIONS).unflatten(1, (-1, 8))
    return functional.one_hot((decoded * _BIT_WEIGHTS).sum(dim=2), CENTROIDS).float()


def _through_short_code(indices: Tensor, symbols: int, snr_db: float, order: int) -> Tensor:
    """Indices [B, M] -> their posterior probabilities [B, M, CENTROIDS]. The codewords fill the airtime."""
    code, snr = short_code(CENTROIDS, 64, order), torch.tensor([[10 ** (snr_db / 10)]])
    lengths = [len(part) for part in torch.arange(symbols).tensor_split(indices.shape[1])]
    metrics = [
        log_likelihoods(code, awgn(code[column, :length], snr_db), snr)
        for column, length in zip(indices.T, lengths, strict=True)
    ]
    return torch.stack(metrics, dim=1).softmax(dim=2)


class TinyAvif:
    """The best AVIF frame that fits, without its container, under `NrMode`. The receiver embeds the picture.

    Args:
        images: They are first shrunk to `side` pixels square. Two bits tell of any further shrinking.
    """

    def __init__(self, images: ImageSet, side: int) -> None:
        self._codec, self._shape = Avif(), (side, side, 3)
        pictures = (Image.fromarray(images.original(index)) for index in range(len(images)))
        self._versions = [
            Versions(self._codec, np.array(picture.resize((side, side), Image.Resampling.LANCZOS)))
            for picture in pictures
        ]

    def send(self, symbols: int, snr_db: float) -> tuple[list[np.ndarray | None], int]:
        """Each received picture, or None where no file fitted or the code failed; and the room in bytes."""
        room = max(0, most_message_bits(symbols, snr_db) - 2) // 8
        if not room:
            return [None] * len(self._versions), room
        mode, grey = NrMode(symbols, 8 * room + 2), np.full(self._shape, 128, np.uint8)
        pictures: list[np.ndarray | None] = []
        for versions in self._versions:
            pictures.append(None)
            if (version := versions.best(room, grey)) is None:
                continue
            payload = np.unpackbits(np.frombuffer(version.payload.ljust(room, b"\0"), np.uint8))
            bits = np.append(payload, divmod(SHRINKS.index(version.shrink), 2)).astype(np.uint8)
            noisy = awgn(torch.from_numpy(mode.modulate(bits))[None], snr_db)[0].numpy()
            if np.array_equal(mode.demodulate(noisy, 10 ** (-snr_db / 10)), bits):
                pictures[-1] = restore(self._codec, version, self._shape)
        return pictures, room
