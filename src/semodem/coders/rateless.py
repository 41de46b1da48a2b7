"""Rate adaptation for the coders of whose symbols any prefix can be decoded."""

import math
from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.coders.base import Floats, Lengths, too_many
from semodem.coders.latent import LatentCoder
from semodem.coders.request import Plan, Request, Size
from semodem.models.trained import Weights
from semodem.support.errors import SemodemError, notice

_HIGHEST_PSNR_DB = 100


@dataclass(frozen=True)
class QualityTable:
    """A model's quality by SNR and length, as measured on validation data. Both ends hold it."""

    snr_db: Floats
    """[rows]: Es/N0, ascending."""
    lengths: NDArray[np.int64]
    """[lengths]: prefixes of the stream in symbols, ascending, for an image of the training size."""
    orders: NDArray[np.int64]
    """[rows]: the lowest QAM order whose loss of quality is negligible."""
    quality: Floats
    """[rows, lengths]: the metric of the model's first task."""
    negligible: Floats
    """A difference in quality that is not worth airtime."""

    @classmethod
    def read(cls, weights: Weights, prefix: str = "scheme.table.") -> "QualityTable":
        """The table among a model's tensors."""
        return cls(*(weights[prefix + field.name] for field in fields(cls)))

    def at(self, rows: Floats, snr_db: ArrayLike) -> Floats:
        """Interpolate `rows` [rows, K] linearly at each SNR [n] -> [n, K], clamped at the ends."""
        place = np.interp(np.asarray(snr_db, np.float32), self.snr_db, np.arange(len(self.snr_db)))
        lower = np.minimum(place.astype(int), len(rows) - 2)
        weight = (place - lower)[..., None]
        return (rows[lower] * (1 - weight) + rows[lower + 1] * weight).astype(np.float32)

    def plan(self, request: Request, longest: int, fewest: int = 1) -> Plan:
        """The length that is asked for, or else the shortest that reaches the quality, and the QAM order.

        Args:
            request: Without a quality, the aim is the best at its SNR, less `negligible`.
            longest: The symbols of this image's whole stream. The table's lengths are scaled to it.
            fewest: The shortest length to choose.
        """
        snr_db = np.float32(request.snr_centi_db / 100)
        symbols = request.symbols or max(fewest, self._length_for(snr_db, longest, request.quality))
        if symbols > longest:
            raise too_many(symbols, longest)
        # The first row at or above the SNR, so that quantisation is never too coarse.
        order = int(self.orders[min(int(np.searchsorted(self.snr_db, snr_db)), len(self.orders) - 1)])
        return Plan(symbols, (request.modulation or order,), request.size, bool(snr_db >= self.snr_db[0]))

    def _length_for(self, snr_db: np.float32, longest: int, quality: float | None) -> int:
        curve = self.at(self.quality, snr_db)
        top, metric = (1, "accuracy or similarity") if self.quality.max() <= 1 else (_HIGHEST_PSNR_DB, "PSNR")
        if quality is not None and not 0 < quality <= top:
            raise SemodemError(f"The quality is {quality!r}. Give the {metric} to reach, from 0 to {top}.")
        reached = np.flatnonzero(curve >= (curve.max() - self.negligible if quality is None else quality))
        if not len(reached):
            notice(f"At {snr_db:g} dB, the model reaches {curve.max():.3g} at best. Sending everything.")
            return longest
        return math.ceil(int(self.lengths[reached[0]]) * longest / int(self.lengths[-1]))


class RatelessCoder(LatentCoder):
    """It takes any number of symbols up to `longest`, or a quality."""

    rateless = True

    @property
    def table(self) -> QualityTable:
        return QualityTable.read(self.model.weights)

    @abstractmethod
    def longest(self, size: Size) -> int:
        """The symbols in the whole stream of an image of `size`."""

    def check(self, request: Request) -> None:
        """Any length or quality may be asked for."""

    def lengths(self, request: Request) -> Lengths:
        return Lengths(1, self.plan(replace(request, symbols=None)).symbols, self.longest(request.size))


def as_pairs(symbols: NDArray[Any]) -> Floats:
    """Complex [B, S] as I and Q [B, S, 2]."""
    return np.ascontiguousarray(symbols, np.complex64)[..., None].view(np.float32)


def as_symbols(pairs: NDArray[Any]) -> NDArray[np.complex64]:
    """I and Q [B, S, 2] as complex [B, S]."""
    return np.ascontiguousarray(pairs, np.float32).view(np.complex64)[..., 0]
