"""One transmission from its parts and back: the header, the preview, and the two superposed layers."""

import math

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats, Pixels
from semodem.coders.photo import header
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.layout import Complex, Real, SymbolLayout
from semodem.coders.photo.preview import Preview
from semodem.coders.photo.superposition import (
    PayloadFormat,
    digital_power_word,
    group_of_each,
    group_powers,
    interference_word,
    message_bytes,
    rate_word,
)
from semodem.coders.request import Size
from semodem.fec.nr_modes import NrMode, required_snr_db

# The sender's last rescaling leaves an error of about this size, so no channel is taken to be cleaner.
_LEAST_NOISE_VAR = 1e-6
_LARGEST_AMPLITUDE = 1e6


def multiplex(pixels: Pixels, size: Size, message: bytes, analog: Floats, budget: Budget) -> Complex:
    """The whole transmission [budget.symbols], of mean power 1.

    Args:
        pixels: The picture [H, W, 3], for the preview. It may be shrunk.
        size: Its full size.
        message: What the digital layer carries. Zeros pad it to the length of its rate word.
        analog: Real values at their transmit amplitude, strongest first, at most two per payload symbol.
        budget: The symbols, and the power of each part.
    """
    layout, count = budget.layout, budget.layout.payload_symbols
    preview, preview_word = Preview(size, layout.preview_symbols).modulate(pixels, budget.preview_power_index)
    rate = rate_word(count, len(message))
    bits = np.unpackbits(np.frombuffer(message.ljust(message_bytes(count, rate), b"\0"), np.uint8))
    points = NrMode(count, len(bits)).modulate(bits)
    interference = interference_word(group_powers(analog, count), budget.noise_var)
    superposed = np.pad(analog, (0, 2 * count - len(analog))).view(np.complex64)

    def payload(power: float) -> tuple[PayloadFormat, Complex]:
        form = PayloadFormat(rate, digital_power_word(power), interference)
        amplitudes = np.sqrt(form.digital_powers(), dtype=np.float32)[group_of_each(count)]
        return form, amplitudes * points + superposed

    # The points that happen to be drawn have not quite their nominal power. The header's word absorbs it.
    energy = layout.symbols - budget.word_powers.sum() * layout.header_word_symbols - _energy(preview)
    power = (energy - _energy(superposed)) / count
    for _ in range(3):
        power += (energy - _energy(payload(power)[1])) / count
    form, symbols = payload(power)
    words = header.codebook(layout.header_word_symbols)[[*form, preview_word]]
    sent = layout.interleave(words * np.sqrt(budget.word_powers)[:, None], preview, symbols)
    return sent * np.float32(math.sqrt(layout.symbols / _energy(sent)))


def _energy(symbols: Complex) -> float:
    return float(np.square(symbols.view(np.float32), dtype=np.float64).sum())


class Demultiplexer:
    """Reads the header, and separates the layers by successive interference cancellation.

    Args:
        symbols: All positions of the transmission [S], equalised. An exact zero counts as lost.
        noise_var: N0 of each [S].
    """

    def __init__(self, symbols: Complex, noise_var: Real) -> None:
        layout, arrived = SymbolLayout(len(symbols)), (symbols != 0) & (np.abs(symbols) < _LARGEST_AMPLITUDE)
        words, self._preview, self._payload = layout.deinterleave(np.where(arrived, symbols, 0))
        words_noise, self._preview_noise, self._payload_noise = layout.deinterleave(
            np.where(arrived, noise_var.clip(_LEAST_NOISE_VAR), np.inf)
        )
        *payload_words, self._preview_word = map(header.posterior, words, words_noise)
        self._format = PayloadFormat(*(int(word.argmax()) for word in payload_words))
        self._groups = group_of_each(len(self._payload))
        self._digital_powers = self._format.digital_powers()[self._groups].clip(1e-12)

    def preview(self, size: Size) -> Floats:
        """RGB [*size, 3], not yet clipped to the range from 0 to 255."""
        preview = Preview(size, len(self._preview))
        return preview.demodulate(self._preview, self._preview_noise, self._preview_word)

    def capacity(self) -> float:
        """The payload's mean of log(1 + SNR), in nats per symbol."""
        return float(np.log1p(1 / self._payload_noise).mean())

    def decode_digital_layer(self) -> NDArray[np.uint8] | None:
        """The message's padded bits, decoded with the analog layer as noise. None on a bad CRC."""
        count, powers = len(self._payload), self._digital_powers
        bits = 8 * message_bytes(count, self._format.rate)
        noise_var = (self._payload_noise + self._format.analog_powers()[self._groups]) / powers
        # Decoding is slowest when it fails, and beyond the channel's capacity it must.
        if not 0 < bits < np.log2(1 + 2 / noise_var).sum() or required_snr_db(count, bits) == np.inf:
            return None
        return NrMode(count, bits).demodulate(self._payload / np.sqrt(powers), noise_var)

    def cancel_digital_layer(self, bits: NDArray[np.uint8], gain: float) -> tuple[Floats, Floats]:
        """The analog values over `gain`, two per payload symbol, and the noise variance of each."""
        points = NrMode(len(self._payload), len(bits)).modulate(bits)
        analog = ((self._payload - np.sqrt(self._digital_powers) * points) / gain).astype(np.complex64)
        noise_var = np.repeat(self._payload_noise / 2 / gain**2, 2).clip(max=1e30)
        return analog.view(np.float32), noise_var.astype(np.float32)
