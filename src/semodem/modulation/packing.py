"""Multiplexing bits of different QAM orders into one sequence of symbols."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.modulation.qam import Qam, as_margin, as_symbols, check_llr_arguments
from semodem.modulation.scrambling import sequence
from semodem.support.arrays import as_bits, check_broadcast, check_last_axis
from semodem.support.errors import SemodemError


@dataclass(frozen=True)
class _Group:
    """The bits of one QAM order: where they lie among the sorted bits, and where their symbols lie."""

    qam: Qam
    bits: slice
    symbols: slice
    scrambler: NDArray[Any]

    def padded(self, per_bit: NDArray[Any]) -> NDArray[Any]:
        """This group's part of sorted values [..., N], with zeros up to whole symbols."""
        part = per_bit[..., self.bits]
        padding = np.zeros((*part.shape[:-1], len(self.scrambler) - part.shape[-1]), part.dtype)
        return np.concatenate([part, padding], -1)

    def unpadded(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[..., : self.bits.stop - self.bits.start]


@dataclass(frozen=True)
class _Grouping:
    """The groups, the permutation that sorts bits by order, and its inverse: None if already sorted."""

    groups: tuple[_Group, ...]
    sort: NDArray[Any] | None
    unsort: NDArray[Any] | None
    scrambler: NDArray[Any]


@dataclass(frozen=True)
class BitPlan:
    """The mapping of N bits to S symbols, given the QAM order of each bit.

    The bits of one order keep their sequence and form a group, which zeros pad to whole symbols. Groups are
    sent from the lowest order up. All bits are scrambled, the padding included.

    Attributes:
        orders: The QAM order of each bit.

    >>> plan = BitPlan((16, 4, 16, 4, 4))
    >>> plan.symbol_orders
    (4, 4, 16)
    >>> plan.demodulate(plan.modulate([1, 0, 0, 1, 1])).tolist()
    [1.0, 0.0, 0.0, 1.0, 1.0]
    """

    orders: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "orders", tuple(self.orders))
        if not self.orders:
            raise SemodemError("A plan with no bits sends nothing. Give the order of at least one bit.")
        for order in set(self.orders):
            Qam(order)

    @property
    def bits(self) -> int:
        """N, without padding."""
        return len(self.orders)

    @property
    def symbols(self) -> int:
        """S, with padding."""
        return self._grouping.groups[-1].symbols.stop

    @property
    def symbol_orders(self) -> tuple[int, ...]:
        """The QAM order of each of the S symbols."""
        groups = self._grouping.groups
        return tuple(
            group.qam.order for group in groups for _ in range(group.symbols.start, group.symbols.stop)
        )

    @property
    def symbol_of_bit(self) -> NDArray[Any]:
        """The index of the symbol that carries each bit [N]."""
        places = np.arange(self.symbols)
        return self._joined(
            [places[group.symbols].repeat(group.qam.bits_per_symbol) for group in self._grouping.groups]
        )

    def modulate(self, bits: ArrayLike) -> NDArray[Any]:
        """Bits [..., N], 0 or 1 in any dtype -> complex64 [..., S]."""
        bits = as_bits(bits)
        check_last_axis(bits, "bits", self.bits)
        bits = _permuted(bits, self._grouping.sort)
        parts = [group.qam.modulate(group.padded(bits) ^ group.scrambler) for group in self._grouping.groups]
        return np.concatenate(parts, -1)

    def demodulate(self, y: ArrayLike, margin: ArrayLike = 0.5) -> NDArray[Any]:
        """Ternary demodulation, as by `Qam.demodulate`, then descrambling.

        Args:
            y: Equalised symbols [..., S].
            margin: The half-width of the erasure zone, from 0 to 1: one number, or [N].

        Returns:
            0, 1, or 0.5 for an erasure [..., N], in the bits' original sequence.
        """
        y, margin = self._received(y), as_margin(margin)
        check_broadcast(margin, "margin", (self.bits,))
        shared = margin.size == 1
        margin = margin if shared else _permuted(margin, self._grouping.sort)
        parts = [
            group.qam.demodulate(y[..., group.symbols], margin if shared else group.padded(margin))
            for group in self._grouping.groups
        ]
        return abs(self._joined(parts) - self._grouping.scrambler)

    def llr(self, y: ArrayLike, noise_var: ArrayLike) -> NDArray[Any]:
        """Soft demodulation, as by `Qam.llr`, then descrambling.

        Args:
            y: Equalised symbols [..., S].
            noise_var: N0 after equalisation, which broadcasts to `y`.

        Returns:
            The exact ln P(0)/P(1) [..., N], in the bits' original sequence.
        """
        y, variance = check_llr_arguments(self._received(y), noise_var, "exact")
        variance = np.broadcast_to(variance, y.shape)
        parts = [
            group.qam.llr(y[..., group.symbols], variance[..., group.symbols])
            for group in self._grouping.groups
        ]
        return self._joined(parts) * (1 - 2 * self._grouping.scrambler)

    @cached_property
    def _grouping(self) -> _Grouping:
        return _group(self.orders)

    def _received(self, y: ArrayLike) -> NDArray[Any]:
        y = as_symbols(y)
        check_last_axis(y, "symbols", self.symbols)
        return y

    def _joined(self, parts: list[NDArray[Any]]) -> NDArray[Any]:
        """The groups' values, without padding and in the bits' own sequence."""
        values = [group.unpadded(part) for group, part in zip(self._grouping.groups, parts, strict=True)]
        return _permuted(np.concatenate(values, -1), self._grouping.unsort)


def _permuted(values: NDArray[Any], index: NDArray[Any] | None) -> NDArray[Any]:
    return values if index is None else values.take(index, -1)


@lru_cache(maxsize=256)
def _group(orders: tuple[int, ...]) -> _Grouping:
    groups, bit, symbol, slot = [], 0, 0, 0
    for order, bits in sorted(Counter(orders).items()):
        qam = Qam(order)
        symbols = -(-bits // qam.bits_per_symbol)
        slots = symbols * qam.bits_per_symbol
        scrambler = sequence(slot + slots)[slot:]
        groups.append(_Group(qam, slice(bit, bit + bits), slice(symbol, symbol + symbols), scrambler))
        bit, symbol, slot = bit + bits, symbol + symbols, slot + slots
    sort = None if list(orders) == sorted(orders) else np.argsort(orders, kind="stable")
    unsort = None if sort is None else sort.argsort()
    scrambler = _permuted(np.concatenate([group.unpadded(group.scrambler) for group in groups]), unsort)
    return _Grouping(tuple(groups), sort, unsort, scrambler.astype(np.float32))
