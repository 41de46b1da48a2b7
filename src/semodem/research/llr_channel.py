"""The Gaussian model of log-likelihood ratios (LLRs), which replaces the whole link in soft training.

A bit's LLR is normal, with mean m towards the bit's value and variance 2 m. That is exact for 4-QAM, where
m = 2 Es/N0. A bit of any other order is modelled as a bit of 4-QAM at a lower SNR, so no order appears here.
"""

import torch
from torch import Tensor

from semodem.research.erasure_channel import sample_bsec

# Its quantile is still finite in float32.
_LEAST_FLIP = 1e-7


def snr_for_flip(flip: Tensor, margin: float | Tensor = 0.5) -> Tensor:
    """The Es/N0, not in dB, at which ternary demodulation of 4-QAM has a flip probability of `flip`.

    It is (Q^-1(flip) / (1 + margin))^2. The arguments are those of `erasure_for_flip`.
    """
    return 2 * (torch.erfinv(1 - 2 * flip.clamp(min=_LEAST_FLIP)) / (1 + margin)) ** 2


@torch.no_grad()
def sample_posteriors(one_probability: Tensor, snr: Tensor) -> Tensor:
    """Draw Bernoulli bits and their LLRs. No gradient flows.

    Args:
        one_probability: The probability that each bit is sent as 1, float32.
        snr: Each bit's Es/N0 on 4-QAM, not in dB. It broadcasts to `one_probability`.

    Returns:
        The receiver's probability that each bit is 1, given equal priors.
    """
    signs = 2 * sample_bsec(one_probability, 0.0, 0.0) - 1
    return torch.sigmoid(2 * snr * signs + 2 * snr.sqrt() * torch.randn_like(signs))
