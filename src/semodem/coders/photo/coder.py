"""The coder of the model `photo`."""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from semodem.coders.base import Floats, Pixels, Symbols
from semodem.coders.photo.allocation import WATER_LEVELS, analog_gain
from semodem.coders.photo.analog_layer import AnalogLayer
from semodem.coders.photo.base_layer import SHORTEST_MESSAGE_BYTES, BaseLayer, decode_base_layer
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.digital_only import DigitalOnly
from semodem.coders.photo.hybrid import PIXELS_ALWAYS_KEPT, HybridCoder, planned_range_db
from semodem.coders.photo.layout import Real
from semodem.coders.photo.multiplex import Demultiplexer
from semodem.coders.photo.networks import PhotoNetworks
from semodem.coders.photo.power import allocate_power
from semodem.coders.photo.resampling import resize
from semodem.coders.photo.search import fewest_shrink_steps
from semodem.coders.photo.sender import PhotoSender
from semodem.coders.request import Effort, Request, Size
from semodem.models.trained import TrainedModel
from semodem.support.settings import Settings, validated


class HybridSettings(Settings):
    """The keys of `[scheme]` for `hybrid`."""

    width: int = Field(32, ge=2, le=256, multiple_of=2)
    """The channels of the post-filter at half resolution. The other layers grow with it."""
    filters: int = Field(48, ge=1, le=512)
    """The size of the residual coder's filter banks."""
    luma_mix: bool = True
    """Let the base layer use a luma that suits PSNR better than BT.601's."""
    digital_only: bool = False
    """Send as the rival does: the base layer alone, in all the symbols."""
    rival_post_filter: bool = True
    """Give that rival the post-filter too."""


class PhotoCoder(HybridCoder):
    """AV1 as the digital layer, and learned transform coefficients of its residual as the analog one.

    With the setting `digital_only` it sends as its rival does: the base layer alone, in all the symbols.
    """

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        self.networks = PhotoNetworks(model)
        table = {
            key: value
            for key, value in model.description.settings.items()
            if key in HybridSettings.model_fields
        }
        self._settings = validated(HybridSettings, table, "scheme")

    def fits(self, budget: Budget) -> bool:
        if self._settings.digital_only:
            return DigitalOnly(self.restore, budget.symbols, budget.snr_db).length >= SHORTEST_MESSAGE_BYTES
        return super().fits(budget)

    def shrink_steps(self, size: Size, budget: Budget) -> int:
        """The largest size at which the base layer could be coded, so shrinking to it loses nothing."""
        return fewest_shrink_steps(size, budget.most_bytes if self.fits(budget) else 0, PIXELS_ALWAYS_KEPT)

    def restore(self, base: BaseLayer, size: Size) -> Floats:
        if not base.message.filtered:
            return resize(base.rgb(), size)
        nothing = np.zeros(0, np.float32)
        return resize(AnalogLayer(self.networks, base, 0).synthesise(nothing, nothing, nothing, True), size)

    def send_picture(
        self, pixels: Pixels, budget: Budget, effort: Effort, advance: Callable[[], None]
    ) -> Symbols:
        mixes_luma = self._settings.luma_mix
        if self._settings.digital_only:
            rival = DigitalOnly(self.restore, budget.symbols, budget.snr_db)
            return rival.send(pixels, effort, mixes_luma, self._settings.rival_post_filter)
        return PhotoSender(self.networks, budget, effort, mixes_luma).send(pixels, advance)

    def receive_picture(self, symbols: Symbols, noise_var: Real, request: Request) -> tuple[Floats, bool]:
        if self._settings.digital_only:
            rival = DigitalOnly(self.restore, len(symbols), planned_range_db(request)[0])
            return rival.receive(symbols, noise_var, request.size)
        parts = Demultiplexer(symbols, noise_var)
        bits = parts.decode_digital_layer()
        base = decode_base_layer(bits, request.size)
        if bits is None or base is None:
            return parts.preview(request.size), False
        message = base.message
        values, noise = parts.cancel_digital_layer(bits, analog_gain(message.gain_code))
        layer = AnalogLayer(self.networks, base, len(values) if message.gain_code else 0)
        power = allocate_power(layer.variance, float(WATER_LEVELS[message.water_level_code]))
        picture = layer.synthesise(values[: len(power)], noise[: len(power)], power, message.filtered)
        return resize(picture, request.size), True
