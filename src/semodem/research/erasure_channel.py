"""The binary symmetric erasure channel (BSEC), which replaces the whole link in training."""

import torch
from torch import Tensor


def erasure_for_flip(flip: Tensor, margin: float | Tensor = 0.5) -> Tensor:
    """The erasure probability of 4-QAM at the SNR that gives a flip probability of `flip`.

    It is Q(Q^-1(flip) (1 - margin) / (1 + margin)) - flip.

    Args:
        flip: Any shape, from 0 to 0.5.
        margin: The half-width of the erasure zone, from 0 to 1. It broadcasts against `flip`.
    """
    # Q and its inverse written with erf, whose vectorised kernels are several times faster than ndtri's.
    distance = torch.erfinv(1 - 2 * flip) * ((1 - margin) / (1 + margin))
    return (0.5 * torch.erfc(distance.nan_to_num_(torch.inf)) - flip).clamp(min=0)


@torch.no_grad()
def sample_bsec(
    one_probability: Tensor,
    flip: float | Tensor,
    erasure: float | Tensor,
    generator: torch.Generator | None = None,
) -> Tensor:
    """Draw Bernoulli bits and pass them through a BSEC. No gradient flows.

    Args:
        one_probability: The probability that each bit is sent as 1.
        flip: The probability that a bit arrives inverted.
        erasure: The probability that it is erased.
        generator: The source of randomness; PyTorch's global one by default.

    Returns:
        0, 1, or 0.5 for an erasure, in the shape to which the first three arguments broadcast.
    """
    # Half-precision uniforms are too coarse for small probabilities.
    probability = one_probability.to(torch.promote_types(one_probability.dtype, torch.float32))
    one = flip + probability * (1 - erasure - 2 * flip)
    device = one.device if generator is None else generator.device
    draw = torch.rand(one.shape, generator=generator, device=device).to(one.device)
    received = 0.5 * ((draw < one).float() + (draw < one + erasure))
    return received.to(one_probability.dtype) if one_probability.is_floating_point() else received
