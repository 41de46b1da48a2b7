"""The training halves of the schemes that have a coder. Planning and mapping are left to that coder."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from torch import Tensor

from semodem.coders.latent import LatentCoder
from semodem.coders.request import Plan, Request
from semodem.phy.validation import to_array, to_tensor
from semodem.research.schemes.base import Reception, Scheme, Transmission


class LatentScheme(Scheme):
    """The scheme of a `LatentCoder`: its networks, its training channel and its calibration."""

    embeds_directly = False
    """Whether `without_channel` runs networks alone, so that it can be exported."""

    @property
    @abstractmethod
    def values_shape(self) -> tuple[int, ...]:
        """The shape of one image's `Reception.values`, at the training size."""

    @cached_property
    def coder(self) -> LatentCoder:
        """It reads the scheme's buffers whenever it needs them, so it follows the training."""
        coder = self.setup.build_coder()
        assert isinstance(coder, LatentCoder)
        return coder

    def plan(self, request: Request) -> Plan:
        return self.coder.plan(request)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        return Transmission(to_tensor(self.coder.modulate(to_array(latent.float()), plan), latent))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        values = self.coder.demodulate(to_array(equalised), to_array(snr_db), plan)
        return Reception(to_tensor(values, equalised))


@dataclass(frozen=True, kw_only=True)
class _PicturePlan(Plan):
    request: Request


class PictureScheme(Scheme):
    """The scheme of a coder from pictures to pictures. A subclass writes only `forward` and `graphs`."""

    has_network = False
    takes_budget = takes_snr_range = takes_effort = evaluates_at_own_size = True

    @property
    def any_size(self) -> bool:
        return True

    def plan(self, request: Request) -> Plan:
        coder = self.setup.build_coder()
        return _PicturePlan(coder.length(request), (), request.size, coder.covers(request), request=request)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        assert isinstance(plan, _PicturePlan)
        coded = self.setup.build_coder().send(to_array(self.setup.scaling.to_pixels(latent)), plan.request)
        return Transmission(to_tensor(coded.symbols, latent))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        assert isinstance(plan, _PicturePlan)
        got = self.setup.build_coder().receive(to_array(equalised), to_array(snr_db), plan.request)
        assert got.images is not None
        return Reception(self.setup.scaling(to_tensor(got.images, equalised)))
