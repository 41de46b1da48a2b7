"""Latent bits through a user's channel in training: the real modem, with surrogate gradients.

In shapes, B is the number of images, N the bits of one image, and S its symbols.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

from semodem import phy
from semodem.coders.request import Plan
from semodem.research.schemes.base import Scheme
from semodem.research.user_channel import WARMUP_SNR_DB, UserChannel

_EQUALISER_ORDERS = (4, 4, 16, 64)
"""The orders that the images of a batch take in turn, so that an equaliser meets more than one amplitude."""


def snr_for_rates(flip: Tensor, erasure: Tensor) -> Tensor:
    """The Es/N0 in dB at which 4-QAM has these flip and erasure probabilities.

    They are Q((1 + a) sqrt(SNR)) and, together, Q((1 - a) sqrt(SNR)), so the margin a cancels in the mean.
    """
    root = -(torch.special.ndtri(flip) + torch.special.ndtri(flip + erasure)) / 2
    return (20 * root.clamp(min=0).log10()).clamp(-WARMUP_SNR_DB, WARMUP_SNR_DB)


def send_bits(scheme: Scheme, channel: UserChannel, ones: Tensor, snr_db: Tensor) -> tuple[Tensor, Tensor]:
    """Draw bits, and send them on QAM. Over AWGN, each bit then has the error rates of `snr_for_rates`.

    Args:
        scheme: It modulates and demodulates.
        channel: The user's.
        ones: The probability that each bit is 1 [B, N].
        snr_db: The Es/N0 of each bit on 4-QAM [B, N]. Each column is put in the same random order of rank, so
            that an image meets a good channel or a poor one as a whole.

    Returns:
        What the decoder reads [B, N], and a penalty that holds a trained equaliser's gain at 1. Without
        it, the gain would sink to widen the erasure zone of 4-QAM, and higher orders would be misread.
    """
    snr_db = snr_db.sort(dim=0).values[torch.randperm(len(ones), device=ones.device)]
    orders = _EQUALISER_ORDERS if scheme.training and channel.parameters else (4,)
    turns = torch.tensor(orders)[torch.randperm(max(len(ones), len(orders)))[: len(ones)] % len(orders)]
    received, penalty = torch.zeros_like(ones), ones.new_zeros(())
    for order in turns.unique().tolist():
        rows = (turns == order).to(ones.device)
        received[rows], gain = _send_at(phy.Qam(order), scheme, channel, ones[rows], snr_db[rows])
        penalty = penalty + (gain - 1).square() if channel.parameters else penalty
    return received, penalty


def _send_at(
    qam: phy.Qam, scheme: Scheme, channel: UserChannel, ones: Tensor, snr_db: Tensor
) -> tuple[Tensor, Tensor]:
    """What the decoder reads, and a weighted least-squares estimate of the gain that the symbols met."""
    count, width = ones.shape[1], qam.bits_per_symbol
    plan, bits = Plan(math.ceil(count / width), (qam.order,) * count), torch.rand_like(ones) < ones
    symbols = scheme.modulate(bits.float(), plan).symbols
    # +1 where a bit goes on the air as it is, and -1 where the scrambler inverts it.
    polarity = 1 - 2 * (qam.demodulate(symbols, margin=0)[:, :count] != bits).float()
    straight_through = ones - ones.detach()
    if qam.order == 4:
        # Here a bit is an amplitude, so the encoder's gradient can take the way through the channel.
        moves = functional.pad(qam.spacing * polarity * straight_through, (0, count % 2))
        symbols, straight_through = (
            symbols + torch.complex(moves[:, 0::2], moves[:, 1::2]),
            torch.zeros_like(ones),
        )
    # A higher order gets the same ratio of minimum distance to noise.
    equalised, heard_db = channel(symbols, snr_db[:, ::width] + 10 * math.log10((qam.order - 1) / 3))
    values = scheme.demodulate(equalised.detach(), heard_db.detach(), plan).values
    # The surrogate is the posterior at a fixed noise. The true one would be flat at a high SNR.
    surrogate = 2 * polarity * (-qam.llr(equalised, qam.spacing**2 / 2, "maxlog")[:, :count]).sigmoid()
    weighted = (symbols.conj() / (1 + 10 ** (-heard_db / 10))).detach()
    gain = (weighted * equalised).sum().abs() / (weighted * symbols.detach()).sum().abs().clamp(min=1e-20)
    return values + (surrogate - surrogate.detach()) + straight_through, gain
