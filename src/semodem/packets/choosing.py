"""Finds the carrier of a model, or of the packets that name one."""

from functools import cached_property, partial

from semodem.coders import Coder, open_coder
from semodem.coders.photo.hybrid import HybridCoder
from semodem.models.zoo import shipped_by_fingerprint
from semodem.modem import DEFAULT_MODEL
from semodem.packets.carrier import Carrier
from semodem.packets.header import PHOTOGRAPH, model_key
from semodem.packets.latents import LatentCarrier
from semodem.packets.photographs import PhotographCarrier
from semodem.support.errors import SemodemError


def carrier_of(coder: Coder) -> Carrier:
    return PhotographCarrier(lambda: coder) if isinstance(coder, HybridCoder) else LatentCarrier(coder)


class CarrierChoice:
    """Offers the carrier of `coder` alone, or without one, that of every shipped model.

    Attributes:
        sending: The carrier of `coder`, or else that of photographs.
    """

    def __init__(self, coder: Coder | None) -> None:
        self._only = coder
        self.sending = carrier_of(coder) if coder else PhotographCarrier(partial(open_coder, DEFAULT_MODEL))
        self._opened = {self.sending.key: self.sending}

    def named_by(self, key: int) -> Carrier | str | None:
        """The carrier, or a reason for `PacketCounts` if it is not offered, or None for an unknown key."""
        if key in self._opened:
            return self._opened[key]
        if key == PHOTOGRAPH:
            return "hold a photograph: leave out the model and the gallery"
        if (name := self._shipped.get(key)) is None:
            return None
        if self._only:
            return f"are from another model, {name}: name that in place of {self._only.name}"
        try:
            self._opened[key] = LatentCarrier(open_coder(name))
        except SemodemError:  # No sender names this model, so the check held by chance or by design.
            del self._shipped[key]
        return self._opened.get(key)

    @cached_property
    def _shipped(self) -> dict[int, str]:
        return {model_key(fingerprint): name for fingerprint, name in shipped_by_fingerprint().items()}
