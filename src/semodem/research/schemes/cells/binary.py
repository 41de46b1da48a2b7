"""The paper's scheme, its variant with hard decisions, and NECST, for pictures of any size."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from torch import Tensor

from semodem.coders.cells.binary import BinaryCellCoder
from semodem.coders.cells.bit_planes import BITS_PER_VALUE, COMPANDER_RANGE, from_bits, to_bits
from semodem.coders.request import Plan, Request
from semodem.modulation.bit_loading import thresholds_db
from semodem.phy.validation import to_array, to_tensor
from semodem.research.networks import Decoded
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.bsec import Level
from semodem.research.schemes.cells.base import CellScheme, Conditions, DigitalSettings
from semodem.support.limits import MAX_SNR_DB
from semodem.support.settings import Proportion, Settings

# That of a sign alone, whose estimate is half of the companded range.
_MAX_SLOPE = 4 / 3
_BIAS_WEIGHT = 10


class CellBinaryScheme(CellScheme):
    """The bits are the Gray digits of the encoder's values, and `BinaryCellCoder` sends them.

    Training uses that coder's own modulation and demodulation, so each bit meets the binary symmetric erasure
    channel of its QAM order. The gradient passes straight through the quantiser and the channel.
    """

    @property
    def _binary(self) -> BinaryCellCoder:
        assert isinstance(self.coder, BinaryCellCoder)
        return self.coder

    def through_channel(self, latent: Tensor, conditions: Conditions, size: Size) -> Decoded:
        coder = self._binary
        bits, signs, penalties = to_bits(to_array(latent), coder.spread), [], []
        for index, (count, snr_db) in enumerate(
            zip(conditions.symbols.tolist(), conditions.snr_db.tolist(), strict=True)
        ):
            plan = coder.plan(Request(round(100 * snr_db), size, symbols=count))
            sent = to_tensor(coder.map_bits(bits[index : index + 1], plan), latent)
            if channel := self.setup.user_channel:
                equalised, heard_db = channel(sent, snr_db)
                penalties.append(_equaliser_loss(equalised, sent))
            else:
                snr = conditions.snr[index : index + 1, :count]
                equalised = sent + torch.randn_like(sent) * snr.clamp(min=1e-9).rsqrt()
                heard_db = (10 * snr.log10()).clamp(min=-MAX_SNR_DB)
            signs.append(coder.signs(to_array(equalised), to_array(heard_db), plan))
        values, reliability = to_tensor(from_bits(np.concatenate(signs), coder.spread), latent).unbind(1)
        # The slope of the expander at the estimate, times that of the compander at the value.
        scale = COMPANDER_RANGE * self.spread[:, None]
        slope = ((values / scale).cosh() / (latent.detach() / scale).cosh()).square().clamp(max=_MAX_SLOPE)
        values = values + (latent - latent.detach()) * slope * (reliability > 0)
        decoded = self.decode(torch.stack([values, reliability], 1), size)
        return decoded._replace(penalty=torch.stack(penalties).mean() if penalties else None)

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        symbols = super().modulate(latent, plan).symbols
        return Transmission(symbols, to_tensor(self._binary.decide(to_array(symbols), plan), symbols))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        ternary = self._binary.ternary(to_array(equalised), to_array(snr_db), plan)
        return Reception(super().demodulate(equalised, snr_db, plan).values, to_tensor(ternary, equalised))


def _equaliser_loss(equalised: Tensor, sent: Tensor) -> Tensor:
    """Decisions pass no gradient, so a user's equaliser learns the least error that leaves no bias."""
    error = equalised - sent
    bias = torch.view_as_real((error * sent.conj()).mean())
    return torch.view_as_real(error).square().sum(dim=-1).mean() + _BIAS_WEIGHT * bias.square().sum()


class CellBsecSettings(DigitalSettings):
    """The keys of `[scheme]` for `bsec` beside a network for any size. They mean what `BsecSettings` says."""

    margin: Proportion = 0.25
    robustness: tuple[Level, Level] = (0.001, 0.45)
    """The paper's alpha for the first and the last bit of a cell."""
    betas: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        (1.0, 0.6, 0.5), min_length=1, max_length=3
    )

    @model_validator(mode="after")
    def _robustness_ascends(self) -> Self:
        if self.robustness[0] > self.robustness[1]:
            raise ValueError("robustness must not fall, since the first bits matter most")
        return self


class CellBsec(CellBinaryScheme):
    """The scheme of Park, Oh, Kim and Jeon, with each cell in the place of one of its images."""

    settings_type: ClassVar[type[Settings]] = CellBsecSettings
    thresholds_centi_db: Tensor
    """The lowest Es/N0 at which each bit may use each order, in hundredths of a dB [N, len(betas)]."""

    def __init__(self, settings: CellBsecSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        robustness = np.linspace(*settings.robustness, BITS_PER_VALUE * self.network.channels)
        thresholds = torch.tensor(thresholds_db(robustness, settings.margin, settings.betas))
        self.register_buffer("thresholds_centi_db", (100 * thresholds).ceil().int())


class CellBscSettings(CellBsecSettings):
    """As `CellBsecSettings`, with no erasure zone."""

    margin: Literal[0] = 0


class CellBsc(CellBsec):
    """`CellBsec` with hard decisions."""

    settings_type = CellBscSettings


class CellNecstSettings(DigitalSettings):
    """The keys of `[scheme]` for `necst` beside a network for any size."""

    order: Literal[4, 16, 64] = 4


class CellNecst(CellBinaryScheme):
    """NECST: hard decisions, one QAM order. A range of SNRs is sample mixing, and one the ideal variant."""

    settings_type = CellNecstSettings
