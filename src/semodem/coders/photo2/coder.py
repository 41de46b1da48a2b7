"""The coder of the model `photo-2`."""

import math
from collections.abc import Callable
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from semodem.coders.base import Floats, Pixels, Symbols
from semodem.coders.photo.allocation import analog_gain
from semodem.coders.photo.base_layer import BaseLayer
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.hybrid import HybridCoder
from semodem.coders.photo.layout import Real
from semodem.coders.photo.multiplex import Demultiplexer
from semodem.coders.photo.resampling import resize, shrunk
from semodem.coders.photo2.autoencoder import Autoencoder
from semodem.coders.photo2.message import SHORTEST_BYTES, PlannedMessage
from semodem.coders.photo2.sender import Photo2Sender
from semodem.coders.photo2.side_information import decode_side
from semodem.coders.photo2.split import analog_shrink_steps, digital_budget
from semodem.coders.request import Effort, Request, Size

# The message rounds the planned SNR to whole decibels, and a receiver only estimates its own.
_TOLERANCE_DB = 0.8


class Photo2Coder(HybridCoder):
    """AV1 and side information as the digital layer, and an autoencoder's latent as the analog one."""

    default_snr_range_db = MappingProxyType({"ssb": (-5, 15)})

    def fits(self, budget: Budget) -> bool:
        return digital_budget(budget).fits(SHORTEST_BYTES)

    def shrink_steps(self, size: Size, budget: Budget) -> int:
        return analog_shrink_steps(size, budget)

    def restore(self, base: BaseLayer, size: Size) -> Floats:
        # The post-filter has learnt to enlarge, but gains nothing beyond twice the size.
        steps = max(base.message.shrink_steps - 3, 0)
        # It must be told how far it enlarges itself, not how far the whole picture was shrunk.
        base = replace(base, message=replace(base.message, shrink_steps=base.message.shrink_steps - steps))
        return resize(Autoencoder(self.model.networks, base, shrunk(size, steps)).restore(), size)

    def send_picture(
        self, pixels: Pixels, budget: Budget, effort: Effort, advance: Callable[[], None]
    ) -> Symbols:
        return Photo2Sender(self.model.networks, budget, effort).send(pixels, advance)

    def receive_picture(self, symbols: Symbols, noise_var: Real, request: Request) -> tuple[Floats, bool]:
        parts = Demultiplexer(symbols, noise_var)
        bits = parts.decode_digital_layer()
        message = None if bits is None else PlannedMessage.from_bytes(np.packbits(bits).tobytes())
        size = shrunk(request.size, message.shrink_steps if message else 0)
        if bits is None or message is None or not (base := BaseLayer.decode(message.base, size)):
            return parts.preview(request.size), False

        coder, conditions = Autoencoder(self.model.networks, base, size), message.conditions
        if message.base.gain_code:
            values, noise = parts.cancel_digital_layer(bits, analog_gain(message.base.gain_code))
            side = decode_side(message.side, coder.side_shape)
            selection = coder.select(side, conditions, len(values))
            count = len(selection.order)
            picture = coder.synthesise(values[:count], noise[:count], side, selection, conditions)
        else:
            picture = coder.restore()
        # The digital layer's margin lets a picture arrive below the plan, but not the one that was planned.
        planned = math.log1p(10 ** ((message.snr_db - _TOLERANCE_DB) / 10))
        return resize(picture, request.size), parts.capacity() >= planned
