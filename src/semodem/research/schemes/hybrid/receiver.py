"""Symbols to a picture."""

import numpy as np
import torch

from semodem.fec.nr_modes import NrMode, required_snr_db
from semodem.research.networks.base import Size
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.schemes.hybrid import header
from semodem.research.schemes.hybrid.allocation import WATER_LEVELS, analog_gain
from semodem.research.schemes.hybrid.analog_layer import AnalogLayer, Picture
from semodem.research.schemes.hybrid.base_layer import BaseLayer, Message
from semodem.research.schemes.hybrid.layout import Complex, Layout, Real
from semodem.research.schemes.hybrid.power import allocate_power
from semodem.research.schemes.hybrid.preview import Preview
from semodem.research.schemes.hybrid.resampling import resize
from semodem.research.schemes.hybrid.superposition import BodyFormat, group_of_each, message_bytes

# The sender's last rescaling leaves an error of about this size, so no channel is taken to be cleaner.
_LEAST_NOISE_VAR = 1e-6
_LARGEST_AMPLITUDE = 1e6


def receive(networks: HybridNetworks, symbols: Complex, noise_var: Real, size: Size) -> Picture:
    """The best picture that the symbols allow: the full one, or else the preview.

    Args:
        networks: The trained networks.
        symbols: All positions of the transmission [S], equalised. An exact zero counts as lost.
        noise_var: N0 of each [S].
        size: The picture's height and width.

    Returns:
        RGB [H, W, 3], not yet clipped to the range from 0 to 255.
    """
    layout, arrived = Layout(len(symbols)), (symbols != 0) & (np.abs(symbols) < _LARGEST_AMPLITUDE)
    words, preview, body = layout.deinterleave(np.where(arrived, symbols, 0))
    words_noise, preview_noise, body_noise = layout.deinterleave(
        np.where(arrived, noise_var.clip(_LEAST_NOISE_VAR), np.inf)
    )
    *body_words, preview_word = map(header.posterior, words, words_noise)
    form = BodyFormat(*(int(word.argmax()) for word in body_words))
    picture = _receive_body(networks, body, body_noise, form, size)
    if picture is None:
        return Preview(size, layout.preview).demodulate(preview, preview_noise, preview_word)
    return resize(picture, size)


def _receive_body(
    networks: HybridNetworks, body: Complex, noise_var: Real, form: BodyFormat, size: Size
) -> Picture | None:
    """Successive interference cancellation. None if the digital layer does not decode."""
    bits, groups = 8 * message_bytes(len(body), form.rate), group_of_each(len(body))
    powers = form.digital_powers()[groups].clip(1e-12)
    scaled_noise = (noise_var + form.analog_powers()[groups]) / powers
    # Decoding is slowest when it fails, and beyond the channel's capacity it must.
    if not 0 < bits < np.log2(1 + 2 / scaled_noise).sum() or required_snr_db(len(body), bits) == np.inf:
        return None
    mode = NrMode(len(body), bits)
    decoded = mode.demodulate(body / np.sqrt(powers), scaled_noise)
    # Only bits that have passed their CRC reach the AV1 decoder.
    message = None if decoded is None else Message.from_bits(decoded)
    base = None if message is None else BaseLayer.decode(message, size)
    if decoded is None or message is None or base is None:
        return None

    layer = AnalogLayer(networks, base, 2 * len(body) if message.gain_code else 0)
    gain, count = analog_gain(message.gain_code), len(layer.variance)
    analog = ((body - np.sqrt(powers) * mode.modulate(decoded)) / gain).astype(np.complex64).view(np.float32)
    analog_noise = np.repeat(noise_var / 2 / gain**2, 2).clip(max=1e30).astype(np.float32)
    power = allocate_power(layer.variance, float(WATER_LEVELS[message.water_level_code]))
    received, noise = torch.from_numpy(analog[:count]), torch.from_numpy(analog_noise[:count])
    return layer.synthesise(received, noise, power, message.filtered)
