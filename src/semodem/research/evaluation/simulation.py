"""The one place where a scheme's symbols pass through a simulated channel and are counted."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from semodem.research.channels import Channel
from semodem.research.extensions import returned
from semodem.research.schemes import Plan, Reception, Scheme, Transmission
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB

COUNTS = ("symbols", "energy", "bits", "flips", "erasures", "out_of_range")
"""The columns of `Demodulated.counts`. "flips" are bit errors; "out_of_range" is 0 or 1."""


@dataclass(frozen=True)
class Outage:
    """A burst erasure: one stretch of each image's symbols does not arrive."""

    fraction: float
    """The proportion of the symbols that is lost, from 0 to 1."""
    start: float | None = None
    """The proportion that arrives before the stretch. None draws it uniformly for each image."""

    def __post_init__(self) -> None:
        if not 0 <= self.fraction <= 1:
            raise SemodemError(
                f"The lost part is {self.fraction:g} of the symbols. Give 0 to 1, such as 0.2."
            )
        if self.start is not None and not 0 <= self.start <= 1 - self.fraction + 1e-9:
            raise SemodemError(
                f"A lost part of {self.fraction:g} of the symbols cannot start at {self.start:g}. "
                f"Give a start from 0 to {1 - self.fraction:g}."
            )

    def mask(self, sent: Transmission) -> Tensor:
        """Which symbols are lost, bool [B, S]."""
        airtime = sent.airtime().cpu().double()
        length = (airtime * self.fraction).round()
        if self.start is None:
            first = (torch.rand_like(airtime) * (airtime - length + 1)).floor()
        else:
            first = (airtime * self.start).round().minimum(airtime - length)
        index = torch.arange(sent.symbols.shape[1])
        return ((index >= first[:, None]) & (index < (first + length)[:, None])).to(sent.symbols.device)


class Demodulated(NamedTuple):
    """A batch after the demodulator."""

    values: Tensor
    """What the scheme's `decode` reads [B, ...]."""
    counts: Tensor
    """float32 [B, len(COUNTS)], on the CPU."""


@dataclass(frozen=True)
class ChannelOutput:
    """A batch as the receiver's equaliser gives it, beside what was sent."""

    sent: Transmission
    equalised: Tensor
    """complex64 [B, S]; 0 where a symbol was lost."""
    snr_db: Tensor
    """The Es/N0 after equalisation, [B, 1] or [B, S]; -300 where a symbol was lost."""

    def prefix(self, symbols: int) -> "ChannelOutput":
        """The output had the sender stopped after `symbols`, for a stream of constant bits per symbol."""
        sent, bits = self.sent.symbols, self.sent.bits
        if bits is not None:
            bits = bits[:, : symbols * bits.shape[1] // sent.shape[1]]
        return ChannelOutput(
            Transmission(sent[:, :symbols], bits), self.equalised[:, :symbols], self.snr_db[:, :symbols]
        )

    def demodulate(self, scheme: Scheme, plan: Plan) -> Demodulated:
        """Demodulate by the receiver's `plan`, and count each image's symbols, energy and bit errors."""
        received = returned(scheme.demodulate(self.equalised, self.snr_db, plan), Reception, "`demodulate`")
        return Demodulated(received.values, _counts(self.sent, received, plan))


def simulate_channel(
    sent: Transmission, channel: Channel, gains: Tensor, outage: Outage | None = None
) -> ChannelOutput:
    """Flat fading, AWGN and zero-forcing equalisation with perfect CSI, y = x + n / h; or a user's channel.

    Evaluation, ARQ and calibration all use this function. It draws from PyTorch's default generators.

    Args:
        sent: The symbols x [B, S], of mean power 1.
        channel: Sets the variance of the complex noise n.
        gains: The fading coefficient h of each image, complex64 [B], on the CPU.
        outage: A stretch of symbols to erase. They are still charged to the sender.
    """
    equalised, snr_db = channel.equalise(returned(sent, Transmission, "`modulate`").symbols, gains)
    if outage is None:
        return ChannelOutput(sent, equalised, snr_db)
    lost = outage.mask(sent)
    torch.view_as_real(equalised).masked_fill_(lost[..., None], 0)
    return ChannelOutput(sent, equalised, snr_db.where(~lost, -MAX_SNR_DB))


def _counts(sent: Transmission, received: Reception, plan: Plan) -> Tensor:
    energy = torch.view_as_real(sent.symbols).flatten(1).square().sum(dim=1)
    bits = flips = erasures = torch.zeros_like(energy)
    if sent.bits is not None and received.bits is not None:
        # 0 for a correct bit, 0.5 for an erasure and 1 for a bit error.
        distance = (received.bits - sent.bits.float()).abs_()
        bits = torch.full_like(energy, distance.shape[1])
        if sent.bits.is_signed():  # Only a signed type can hold the padding value -1.
            is_bit = sent.bits >= 0
            bits, distance = is_bit.sum(dim=1), distance.mul_(is_bit)
        total = distance.sum(dim=1)
        flips = distance.floor_().sum(dim=1)
        erasures = 2 * (total - flips)
    columns = sent.airtime(), energy, bits, flips, erasures, torch.full_like(energy, not plan.in_range)
    return torch.stack([column.float().cpu() for column in columns], dim=1)
