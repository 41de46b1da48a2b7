"""The link that `photo-2` trains through, and its loss.

Each picture is sent as the coder would send it: its own number of values, chosen by the prior, at the power
that the digital layer leaves. So the gradient carries the true prices of power and of side information.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from semodem.coders.photo2.conditions import LARGEST_SIDE_VALUE, amplitudes, wiener
from semodem.research.networks.photo2.networks import Photo2Networks
from semodem.research.schemes.superposed import send_superposed
from semodem.research.user_channel import UserChannel

Distortion = Callable[[Tensor, Tensor], Tensor]
"""Pictures and their originals, from 0 to 255 [B, 3, H, W] -> [B], on about the scale of their MSE."""

_POST_FILTER_WEIGHT, _LIKELIHOOD_WEIGHT = 0.3, 0.25
# In squared 8-bit levels. It keeps nearly flat pictures from taking over a loss in dB.
_ERROR_FLOOR = 1.0
_QUANTILE_STRIDE, _NEWTON_STEPS = 7, 4


class ExampleBatch(NamedTuple):
    pictures: Tensor
    """uint8 RGB [B, H, W, 3]."""
    planes: Tensor
    """Their base layers as Y, Cb and Cr, enlarged, likewise."""
    to_rgb: Tensor
    """[B, 3, 4]: the matrix from the planes to RGB, with the offset in its last column."""
    conditions: Tensor
    hints: Tensor
    plans: Tensor
    """[B, 4]: the real values, the nats that the base leaves, the cost of a coded nat, and the exponent."""


class Outcome(NamedTuple):
    """Each is [B] or [listeners, B]."""

    error: Tensor
    base_error: Tensor
    side_nats: Tensor
    side_share: Tensor
    likelihood: Tensor
    shrinkage: Tensor


def _total(values: Tensor) -> Tensor:
    return values.sum((1, 2, 3), keepdim=True)


def _side_nats(side: Tensor, log_scales: Tensor) -> Tensor:
    """The information of `side` under Laplace densities convolved with a uniform (Ballé et al., 2017)."""
    rate, distance = (-log_scales.clamp(-2.3, 3)).exp(), side.abs()
    near, far = distance.clamp(max=0.5), distance.clamp(min=0.5)
    inside = (1 - ((near - 0.5) * rate).exp() / 2 - ((-near - 0.5) * rate).exp() / 2).log()
    outside = ((1 - (-rate).exp()) / 2).log() - (far - 0.5) * rate
    return -_total(torch.where(distance < 0.5, inside, outside))


def _power_gain(energy: Tensor, power: Tensor, snr: Tensor, nats: Tensor) -> Tensor:
    """The factor on the analog power, with the planned noise as 1, that costs the digital layer `nats`.

    Under water-filling a value of power p costs log(1 + p) / 2, until it drives the digital layer out of its
    symbol. From there on the cost is linear. Newton's method solves for the factor, and its last step carries
    the gradient.
    """

    def improved(gain: Tensor, energy: Tensor, power: Tensor, nats: Tensor) -> Tensor:
        shared = torch.minimum(gain * power, snr)
        slope = _total(gain * energy / (1 + shared)) / 2 + 1e-6
        cost = slope + _total(shared.log1p() - shared / (1 + shared)) / 2
        return gain * ((nats / cost).log() * (cost / slope).detach().clamp(max=3)).exp()

    gain = (2 * nats / (_total(energy) + 1e-6)).detach()
    for _ in range(_NEWTON_STEPS):
        gain = improved(gain, energy.detach(), power.detach(), nats.detach())
    return improved(gain, energy, power, nats)


def transmit(
    networks: Photo2Networks,
    batch: ExampleBatch,
    noise_vars: list[Tensor],
    side_price: Tensor | float = 1,
    channel: UserChannel | None = None,
    distortion: Distortion | None = None,
) -> Outcome:
    """Send a batch, and receive it once for each listener.

    Args:
        networks: In training, side information is priced with uniform noise in place of rounding.
        batch: The pictures, their base layers and their plans.
        noise_vars: For each listener, the noise against that of the lowest planned SNR. It broadcasts to the
            latent [B, 768, H / 16, W / 16].
        side_price: The share of its cost that side information is charged.
        channel: A user's, which takes the place of the Gaussian noise.
        distortion: Takes the place of the squared error of the received pictures.
    """
    conditions = batch.conditions
    values, nats, coded_cost, exponent = batch.plans[:, :, None, None, None].unbind(1)
    rgb = (batch.planes.float()[..., None, :] * batch.to_rgb[:, None, None, :, :3]).sum(-1)
    base = (rgb + batch.to_rgb[:, None, None, :, 3]).clamp(0, 255).permute(0, 3, 1, 2)
    pictures, planes = (part.float().permute(0, 3, 1, 2) for part in (batch.pictures, batch.planes))

    context = networks.post_filter(base, conditions)
    # The post-filter must also stand alone, so the analog layer may not bend it to its own use.
    held = context._replace(picture=context.picture.detach())
    latent, side = networks.analysis(pictures, held, conditions, batch.hints)
    side = side.float()
    rounded = side + (side.round().clamp(-LARGEST_SIDE_VALUE, LARGEST_SIDE_VALUE) - side).detach()
    log_scales = networks.side_scales(torch.cat([conditions[:, :6], batch.hints], 1)).float()[
        :, :, None, None
    ]
    relaxed = _side_nats(side + torch.rand_like(side) - 0.5, log_scales)
    side_nats = relaxed + (_side_nats(rounded, log_scales) - relaxed).detach()
    log2_variance = networks.prior(planes, rounded, conditions)

    ranked = log2_variance.detach().flatten(1)[:, ::_QUANTILE_STRIDE].sort(descending=True).values
    rank = (values.flatten(1) / _QUANTILE_STRIDE).long().clamp(max=ranked.shape[1] - 1)
    threshold = ranked.gather(1, rank)[:, :, None, None]
    chosen = log2_variance >= threshold
    sent = latent * amplitudes(log2_variance, exponent) * chosen
    side_share = side_price * coded_cost * side_nats / nats
    left = nats * (1 - side_share).clamp(min=0.1)
    snr = 10 ** (0.8 * conditions[:, 4, None, None, None])
    gain = _power_gain(sent**2, 2 ** (log2_variance * exponent) * chosen, snr, left)

    def error(noise_var: Tensor) -> Tensor:
        if channel:
            received, noise_var = send_superposed(channel, sent * gain.sqrt(), chosen, snr, noise_var)
            received = received / gain.sqrt()
        else:
            noise = torch.randn(sent.permute(0, 2, 3, 1).shape, device=sent.device).permute(0, 3, 1, 2)
            received = sent + noise * (noise_var / gain).sqrt()
        estimates, gains = wiener(received, log2_variance, exponent, noise_var / gain)
        got = networks.synthesis(estimates * chosen, gains * chosen, log2_variance, rounded, held, conditions)
        if distortion:
            return distortion(got, pictures)
        # The receiver clips, so going past black or white is no error where the picture is black or white.
        spared = ((pictures == 0) & (got < 0)) | ((pictures == 255) & (got > 255))
        return ((got - pictures) ** 2 * torch.where(spared, 0.05, 1)).mean((1, 2, 3))

    # The prior need not tell apart values that are not sent, or that no planned listener could hear.
    audible = (10 ** (-0.8 * conditions[:, 5, None, None, None]) / gain.detach()) ** (1 / exponent)
    floor = torch.maximum(2**threshold, audible) / 3
    variance = 2**log2_variance + floor
    likelihood = _total((variance / floor).log() + (latent.detach() ** 2 + floor) / variance - 1)
    # The power gain undoes any scale of the latent, which would drift towards the end of the prior's range.
    shrinkage = (batch.hints[:, 0] * math.log(4) - ((latent**2).mean((1, 2, 3)) + 1e-6).log() - 1.5).relu()
    return Outcome(
        torch.stack([error(noise_var) for noise_var in noise_vars]),
        ((context.picture - pictures) ** 2).mean((1, 2, 3)),
        side_nats.flatten(),
        side_share.flatten(),
        (likelihood / 2 / values).flatten(),
        shrinkage,
    )


def _draw_noise_var(batch: ExampleBatch) -> Tensor:
    """Most listeners are within the plan, and some above it. Some have Rayleigh fading, or lose symbols."""
    count, height, width, _ = batch.pictures.shape
    place, beyond, kind, share = torch.rand(4, count, 1, 1, 1, device=batch.plans.device)
    range_db = 8 * batch.conditions[:, 5, None, None, None]
    above_db = torch.where(beyond < 0.15, place * (range_db + 13) - 1, place * range_db)
    draws = torch.rand(count, height // 16, width // 16, 768, device=place.device).permute(0, 3, 1, 2)
    noise_var = 10 ** (-above_db / 10) / torch.where(kind < 0.15, -1.5 * (draws * 0.999 + 1e-6).log(), 1)
    return torch.where((kind > 0.92) & (draws < 0.7 * share), 1e6, noise_var)


def loss(
    networks: Photo2Networks,
    batch: ExampleBatch,
    side_price: Tensor,
    channel: UserChannel | None = None,
    distortion: Distortion | None = None,
) -> tuple[Tensor, Tensor]:
    """The loss, which is mostly the mean of log MSE, and the mean PSNR in dB. `transmit` has the options."""
    outcome = transmit(networks, batch, [_draw_noise_var(batch)], side_price, channel, distortion)
    log_error = (outcome.error[0] + _ERROR_FLOOR).log()
    total = log_error + _POST_FILTER_WEIGHT * (outcome.base_error + _ERROR_FLOOR).log()
    # Once the analog layer has nothing left to lose, side information would be free.
    total = total + 3 * (2 * (outcome.side_share - 0.6).relu()).log1p()
    psnr_db = 10 * math.log10(255**2) - 10 / math.log(10) * log_error.detach().mean()
    return (total + _LIKELIHOOD_WEIGHT * outcome.likelihood + 0.01 * outcome.shrinkage**2).mean(), psnr_db
