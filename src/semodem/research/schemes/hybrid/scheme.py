"""The hybrid scheme behind the `Scheme` protocol."""

from dataclasses import dataclass

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from semodem.coders.request import Effort, Plan, Request
from semodem.research.channels import noise_variance
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.schemes.base import Reception, Scheme, Setup, Transmission
from semodem.research.schemes.hybrid.base_layer import SHORTEST_MESSAGE_BYTES
from semodem.research.schemes.hybrid.budget import Budget, least_symbols
from semodem.research.schemes.hybrid.digital_only import DigitalOnly
from semodem.research.schemes.hybrid.layout import FEWEST_SYMBOLS
from semodem.research.schemes.hybrid.receiver import receive
from semodem.research.schemes.hybrid.sender import STAGES, Sender
from semodem.research.schemes.hybrid.training import BaseLayers, training_pass
from semodem.support.errors import SemodemError
from semodem.support.progress import progress_bar
from semodem.support.settings import Settings

MOST_SYMBOLS = 1 << 23
_LOWEST_SNR_DB, _HIGHEST_SNR_DB = -12.0, 40.0
# Without a budget: the bandwidth ratio 1/24, but enough for a thumbnail on a poor channel.
_PIXELS_A_SYMBOL, _FEWEST_BY_DEFAULT = 8, 1024


class HybridSettings(Settings):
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


@dataclass(frozen=True)
class HybridPlan(Plan):
    """The SNRs are clipped to those that the scheme can plan for."""

    symbols: int
    size: Size = (0, 0)
    snr_db: float = 0
    up_to_snr_db: float = 0
    effort: Effort = "normal"


class Hybrid(Scheme):
    """Hybrid digital-analog transmission: AV1 under an LDPC code, with the residual superposed.

    The receiver needs only the picture's size. A header in the symbols tells it the rest.
    """

    settings_type = HybridSettings
    has_network = False
    takes_budget = takes_snr_range = takes_effort = has_threshold = evaluates_at_own_size = True

    def __init__(self, settings: HybridSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        height, width, colours = setup.shape
        if colours != 3 or height % 8 or width % 8:
            raise SemodemError("The hybrid scheme trains on colour crops whose sides are multiples of 8.")
        self.networks = HybridNetworks(settings.width, settings.filters)
        self._base_layers = BaseLayers()

    @property
    def any_size(self) -> bool:
        return True

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        scaling = self.setup.scaling
        pixels = scaling.to_pixels(inputs)
        layers = (part.to(inputs.device) for part in self._base_layers(pixels.cpu().numpy()))
        picture, _, penalty, weights = training_pass(
            self.networks, pixels.permute(0, 3, 1, 2).float(), *layers
        )
        assert picture is not None
        assert weights is not None
        scaled = (picture - scaling.mean[:, None, None]) / scaling.std[:, None, None]
        return Decoded(scaled, None, penalty, weights * scaling.std.square().mean())

    def plan(self, request: Request) -> Plan:
        if request.modulation is not None:
            raise SemodemError("This model chooses its own constellation. Leave the modulation adaptive.")
        asked = request.snr_centi_db / 100
        top = asked if request.up_to_snr_centi_db is None else request.up_to_snr_centi_db / 100
        snr_db, up_to_snr_db = (min(max(each, _LOWEST_SNR_DB), _HIGHEST_SNR_DB) for each in (asked, top))
        usual = max(request.size[0] * request.size[1] // _PIXELS_A_SYMBOL, _FEWEST_BY_DEFAULT)
        symbols = request.symbols or max(usual, least_symbols(snr_db, snr_db))
        if symbols > MOST_SYMBOLS:
            raise SemodemError(f"{symbols:,} symbols are over this model's limit of {MOST_SYMBOLS:,}.")
        effort = request.effort or "normal"
        plan = HybridPlan(symbols, (), request.size, asked >= _LOWEST_SNR_DB, snr_db, up_to_snr_db, effort)
        if symbols < FEWEST_SYMBOLS:
            raise SemodemError(
                f"{_too_few(plan)} A receiver needs the whole transmission, with an SNR of -300 for each "
                "symbol that is missing."
            )
        return plan

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        assert isinstance(plan, HybridPlan)
        settings, pictures = self.settings, self.setup.scaling.to_pixels(latent).cpu().numpy()
        if settings.digital_only:
            rival = DigitalOnly(self.networks, plan.symbols, plan.snr_db)
            if rival.length < SHORTEST_MESSAGE_BYTES:
                raise _too_few(plan)
            options = plan.effort, settings.luma_mix, settings.rival_post_filter
            rows = [rival.send(pixels, *options) for pixels in pictures]
        else:
            budget = Budget(plan.symbols, plan.snr_db, plan.up_to_snr_db)
            if not budget.fits(SHORTEST_MESSAGE_BYTES):
                raise _too_few(plan)
            sender = Sender(self.networks, budget, plan.effort, settings.luma_mix)
            with progress_bar("Encoding", STAGES * len(pictures), show=True) as advance:
                rows = [sender.send(pixels, advance) for pixels in pictures]
        return Transmission(torch.from_numpy(np.stack(rows)).to(latent.device))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        assert isinstance(plan, HybridPlan)
        noise_var = noise_variance(snr_db.cpu().double()).expand(equalised.shape)
        rows = zip(equalised.cpu().numpy(), noise_var.numpy(), strict=True)
        if self.settings.digital_only:
            rival = DigitalOnly(self.networks, plan.symbols, plan.snr_db)
            pictures = [rival.receive(*row, plan.size) for row in rows]
        else:
            pictures = [receive(self.networks, *row, plan.size) for row in rows]
        return Reception(self.setup.scaling(torch.from_numpy(np.stack(pictures)).to(equalised.device)))


def _too_few(plan: HybridPlan) -> SemodemError:
    return SemodemError(
        f"{plan.symbols} symbols are too few for any picture at {plan.snr_db:g} dB. Allow at least "
        f"{least_symbols(plan.snr_db, plan.up_to_snr_db)} symbols, or plan for a higher SNR."
    )
