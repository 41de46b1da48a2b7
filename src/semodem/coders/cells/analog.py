"""The coders of DeepJSCC and DeepJSCC-Q for pictures of any size: two latent values make one symbol."""

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Bits, Floats, Symbols, arrived
from semodem.coders.cells.base import CellCoder
from semodem.coders.cells.gain import gain_symbols, receive_gain, send_gain
from semodem.coders.grid import as_stream, by_cell
from semodem.coders.progressive import scrambling_signs
from semodem.coders.rateless import as_pairs, as_symbols
from semodem.coders.request import Plan, Request
from semodem.dsp.interleaving import golden_order
from semodem.modulation.qam import Qam
from semodem.modulation.quantisation import nearest_level, unit_power_gain
from semodem.support.arrays import Array, namespace

_MIN_POWER, _MAX_SNR = 1e-12, 1e6


def decoder_input(noisy: Array, precision: Array) -> Array:
    """[B, 2, C, cells]: each value, shrunk only where noise drowns it, and a reliability from 0 to 1.

    Args:
        noisy: The latent plus noise [B, C, cells], an array or a tensor.
        precision: 1 over that noise's variance, of the same shape. 0 where nothing arrived.
    """
    shrinkage, reliability = 8 * precision / (1 + 8 * precision), precision / (8 + precision)
    return namespace(noisy).stack([noisy * shrinkage, reliability], 1)


def despread(symbols: Array, snr: Array) -> tuple[Array, Array]:
    """Undo the spreading of symbols [B, S] by an unbiased linear MMSE estimate. Also gives its SINR [B, 1].

    `snr` is the Es/N0 of each symbol as a ratio.
    """
    weights, error = snr / (1 + snr), (1 / (1 + snr)).mean(1)[:, None].clip(min=1 / _MAX_SNR)
    mean = weights.mean(1)[:, None]
    return namespace(symbols).fft.fft(
        symbols * (weights / mean.clip(min=_MIN_POWER)), norm="ortho"
    ), mean / error


class AnalogCellCoder(CellCoder):
    """One gain gives a whole picture a power of 1, so the encoder can move power to where the detail is.

    The gain is sent too, within the picture's symbols. A unitary DFT spreads each value over all the others,
    which changes nothing on AWGN. It lowers the peaks, and turns lost symbols into noise on every value.
    """

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        count, order = plan.symbols or 0, plan.orders[0] if plan.orders else None
        header = gain_symbols(count)
        units = self._units(count - header, latent.shape[2])
        pairs = as_stream(latent)[:, : count - header] * scrambling_signs(count - header) / units
        gains = np.maximum(2 * np.mean(pairs**2, axis=(1, 2)), _MIN_POWER) ** -0.5
        body, gains = self._mapped(pairs * gains[:, None, None], gains, plan)
        return np.hstack([send_gain(gains, header, order), body])[:, golden_order(count)]

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        assert plan.size is not None
        count, cells = equalised.shape[1], self.grid.count(plan.size)
        header, restored = gain_symbols(count), golden_order(count).argsort()
        snr = np.minimum(10 ** (snr_db / 10), _MAX_SNR) * arrived(snr_db)
        symbols, snr = equalised[:, restored], np.broadcast_to(snr, equalised.shape)[:, restored]
        gains = receive_gain(symbols[:, :header], snr[:, :header], plan.orders[0] if plan.orders else None)
        body, snr = self._unmapped(symbols[:, header:], snr[:, header:])
        scales = self._units(count - header, cells) / gains[:, None, None]
        noisy, precision = (
            as_pairs(body) * scrambling_signs(count - header) * scales,
            2 * snr[..., None] / scales**2,
        )
        return decoder_input(
            by_cell(noisy, self.channels, cells),
            by_cell(np.broadcast_to(precision, noisy.shape), self.channels, cells),
        )

    def _spreads(self, count: int, cells: int) -> Floats:
        """The root mean square in training of the I and Q of the first `count` symbols [count, 2]."""
        return self.spread.reshape(-1, 2)[np.arange(count) // cells]

    def _units(self, count: int, cells: int) -> Floats:
        """What the values are divided by, so that a typical picture needs a gain of 1."""
        return np.sqrt(2 * np.mean(self._spreads(count, cells) ** 2, keepdims=True))

    def _mapped(self, pairs: Floats, gains: Floats, plan: Plan) -> tuple[Symbols, Floats]:
        """The symbols for I and Q of power 1 [B, S, 2], and the `gains` [B] with any further factor."""
        return np.fft.ifft(as_symbols(pairs), norm="ortho").astype(np.complex64), gains

    def _unmapped(self, symbols: Symbols, snr: Floats) -> tuple[Symbols, Floats]:
        """The inverse, and the SNR of what it gives, from that of the symbols. Both are ratios."""
        return despread(symbols, snr)


class QuantisedCellCoder(AnalogCellCoder):
    """Every channel gets the same power, and each pair of values is sent as the nearest QAM point."""

    def orders(self, request: Request) -> tuple[int, ...]:
        return (request.modulation or self.settings["order"],)

    def decide(self, symbols: Symbols, plan: Plan) -> Bits:
        """The Gray labels of the nearest QAM points. The decoder itself takes no decisions."""
        return Qam(plan.orders[0]).demodulate(symbols, margin=0).astype(np.int8)

    def erased(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> NDArray[np.bool_]:
        lost = np.broadcast_to(~arrived(snr_db), equalised.shape)
        return lost.repeat(Qam(plan.orders[0]).bits_per_symbol, axis=1)

    def _units(self, count: int, cells: int) -> Floats:
        return self._spreads(count, cells) * np.float32(2**0.5)

    def _mapped(self, pairs: Floats, gains: Floats, plan: Plan) -> tuple[Symbols, Floats]:
        qam = Qam(plan.orders[0])
        further = unit_power_gain(pairs.reshape(len(pairs), -1).T, qam)
        return as_symbols(nearest_level(pairs * further[:, None, None], qam)), gains * further

    def _unmapped(self, symbols: Symbols, snr: Floats) -> tuple[Symbols, Floats]:
        return symbols, snr
