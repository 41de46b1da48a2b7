"""The coder of the paper's scheme and of NECST for pictures of any size: bits on QAM, without FEC."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Bits, Floats, Symbols, arrived
from semodem.coders.cells.base import CellCoder
from semodem.coders.cells.bit_planes import BITS_PER_VALUE, from_bits, to_bits
from semodem.coders.request import Plan, Request
from semodem.dsp.interleaving import golden_order
from semodem.modulation.bit_loading import choose_orders
from semodem.modulation.error_rates import exact_rates
from semodem.modulation.qam import Qam
from semodem.modulation.scrambling import sequence

_TABLE_DB = np.arange(-30, 41)
# Above 0, which marks an erasure.
_MIN_TRUST = 1e-3


@cache
def _trust(order: int, margin: float) -> Floats:
    """1 - 2 P(wrong | not erased), by whole dB and by a bit's position on its axis [SNRs, M / 2]."""
    rates = [exact_rates(order, float(snr_db), margin) for snr_db in _TABLE_DB]
    table = np.array([1 - 2 * each.flip / np.maximum(1 - each.erasure, 1e-9) for each in rates], np.float32)
    return table[:, : table.shape[1] // 2].clip(min=_MIN_TRUST)


class _Group(NamedTuple):
    """The bits of one QAM order. Its first bits take the best protected position of every symbol."""

    qam: Qam
    bits: slice
    symbols: slice

    @property
    def length(self) -> int:
        return self.bits.stop - self.bits.start

    @property
    def slots(self) -> int:
        return (self.symbols.stop - self.symbols.start) * self.qam.bits_per_symbol

    def by_symbol(self, bits: NDArray[Any]) -> NDArray[Any]:
        """[B, slots] in order of importance, to the sequence that `Qam.modulate` reads."""
        return (
            bits.reshape(len(bits), self.qam.bits_per_symbol // 2, -1).swapaxes(1, 2).reshape(len(bits), -1)
        )

    def by_importance(self, values: NDArray[Any]) -> NDArray[Any]:
        """The inverse, without the padding."""
        by_position = values.reshape(len(values), -1, self.qam.bits_per_symbol // 2).swapaxes(1, 2)
        return by_position.reshape(len(values), -1)[:, : self.length]


class BinaryCellCoder(CellCoder):
    """Adaptive modulation and ternary demodulation, after Park, Oh, Kim and Jeon (IEEE TCCN 11(1), 2025).

    Each cell has N bits in order of importance, and the paper's thresholds give each its QAM order. The
    stream has the first bit of every cell, then the second, and so on until the symbols run out. To the
    decoder, the rest are erasures. So a higher SNR fits more bits into the same symbols. A model without
    thresholds, such as NECST, sends all bits at one order.
    """

    def orders(self, request: Request) -> tuple[int, ...]:
        thresholds = self.model.weights.get("scheme.thresholds_centi_db")
        if thresholds is None or request.modulation:
            return (request.modulation or self.settings["order"],) * (BITS_PER_VALUE * self.channels)
        return choose_orders(thresholds, request.snr_centi_db)

    def longest(self, request: Request) -> int:
        highest = Qam(max(request.modulation or self.settings.get("order", 64), 64))
        return super().longest(request) * 2 * BITS_PER_VALUE // highest.bits_per_symbol

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        return self.map_bits(to_bits(latent, self.spread), plan)

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        return from_bits(self.signs(equalised, snr_db, plan), self.spread)

    def map_bits(self, bits: NDArray[np.bool_], plan: Plan) -> Symbols:
        """Bits [B, N, cells] to scrambled and interleaved symbols [B, S]."""
        stream, parts = bits.reshape(len(bits), -1), []
        for group in self._groups(plan):
            padded = np.pad(stream[:, group.bits], ((0, 0), (0, group.slots - group.length)))
            parts.append(group.qam.modulate(group.by_symbol(padded) ^ sequence(group.slots)))
        return np.hstack(parts)[:, golden_order(plan.symbols or 0)]

    def ternary(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        """0, 1, or 0.5 for an erasure, for each bit that was sent [B, bits]."""
        return (1 - np.sign(self._sent_signs(equalised, snr_db, plan))) / np.float32(2)

    def signs(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        """P(0) - P(1) of every bit [B, N, cells], from its ternary decision and its BSEC's error rates."""
        assert plan.size is not None
        sent = self._sent_signs(equalised, snr_db, plan)
        signs = np.zeros((len(sent), len(plan.orders), self.grid.count(plan.size)), np.float32)
        signs.reshape(len(sent), -1)[:, : sent.shape[1]] = sent
        return signs

    def decide(self, symbols: Symbols, plan: Plan) -> Bits:
        return self._decisions(symbols, plan, margin=0).astype(np.int8)

    def erased(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> NDArray[np.bool_]:
        return self._sent_signs(equalised, snr_db, plan) == 0

    def _decisions(self, equalised: Symbols, plan: Plan, margin: float) -> Floats:
        return self._by_bit(
            equalised, plan, lambda group, y: np.abs(group.qam.demodulate(y, margin) - sequence(group.slots))
        )

    def _sent_signs(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        margin = self.settings.get("margin", 0)

        def trust(group: _Group, heard_db: Floats) -> Floats:
            rows = np.rint(heard_db.clip(_TABLE_DB[0], _TABLE_DB[-1])).astype(np.intp) - _TABLE_DB[0]
            return np.tile(_trust(group.qam.order, margin)[rows] * arrived(heard_db)[..., None], 2)

        weights = self._by_bit(np.broadcast_to(snr_db, equalised.shape), plan, trust)
        return weights * (1 - 2 * self._decisions(equalised, plan, margin))

    def _by_bit(
        self, by_symbol: NDArray[Any], plan: Plan, expand: Callable[[_Group, NDArray[Any]], NDArray[Any]]
    ) -> NDArray[Any]:
        """De-interleave [B, S], `expand` each group's symbols to a value per bit, and order those."""
        restored = np.empty_like(by_symbol, order="C")
        restored[:, golden_order(by_symbol.shape[1])] = by_symbol
        return np.hstack(
            [group.by_importance(expand(group, restored[:, group.symbols])) for group in self._groups(plan)]
        )

    def _groups(self, plan: Plan) -> Iterator[_Group]:
        assert plan.size is not None
        cells, bit, symbol, end = self.grid.count(plan.size), 0, 0, plan.symbols or 0
        for order, run in groupby(plan.orders):
            qam, bits = Qam(order), len(list(run)) * cells
            if symbols := min(-(-bits // qam.bits_per_symbol), end - symbol):
                bits = min(bits, symbols * qam.bits_per_symbol)
                yield _Group(qam, slice(bit, bit + bits), slice(symbol, symbol + symbols))
                bit, symbol = bit + bits, symbol + symbols
