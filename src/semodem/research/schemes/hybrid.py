"""The training half of `photo`: its objective, and the channel that it trains over."""

import zlib

import numpy as np
import torch
from torch import Tensor

from semodem.codecs.av1 import QUANTISERS, decode_frame, encode_frame
from semodem.codecs.colour import choose_luma_mix, for_encoder, planes_to_rgb
from semodem.codecs.files import Pixels
from semodem.coders.photo.blocks import block_transform, learned_basis, quantiser_step
from semodem.coders.photo.coder import HybridSettings
from semodem.coders.photo.power import allocate_power, lmmse
from semodem.research.networks import Decoded
from semodem.research.networks.graph import Graph
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.schemes.base import Setup
from semodem.research.schemes.coded import PictureScheme
from semodem.research.schemes.superposed import send_superposed
from semodem.research.user_channel import UserChannel
from semodem.support.errors import SemodemError

_CACHE_BYTES = 2 << 30
# Slow presets are what a sender uses, but take six times as long.
_SLOW_SHARE, _SLOW_SPEED, _FAST_SPEED = 0.2, 4, 6
_POST_FILTER_WEIGHT = 0.5
# Keeps nearly flat crops from taking over a loss that is relative to each crop's own error.
_ERROR_FLOOR = 0.2
# The analog layer's part of the power that a user's channel is given.
_ANALOG_SHARES = (0.15, 0.7)


class Hybrid(PictureScheme):
    """Hybrid digital-analog transmission: AV1 under an LDPC code, with the residual superposed."""

    settings_type = HybridSettings
    has_threshold = True

    def __init__(self, settings: HybridSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        height, width, colours = setup.shape
        if colours != 3 or height % 8 or width % 8:
            raise SemodemError("The hybrid scheme trains on colour crops whose sides are multiples of 8.")
        self.networks = HybridNetworks(settings.width, settings.filters)
        self._base_layers = BaseLayers()

    def graphs(self) -> dict[str, Graph]:
        return self.networks.graphs()

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        scaling = self.setup.scaling
        pixels = scaling.to_pixels(inputs)
        planes, base, quantisers = (
            part.to(inputs.device) for part in self._base_layers(pixels.cpu().numpy())
        )
        picture, _, penalty, weights = training_pass(
            self.networks,
            pixels.permute(0, 3, 1, 2).float(),
            planes,
            base,
            quantisers,
            self.setup.user_channel,
        )
        assert picture is not None
        assert weights is not None
        scaled = (picture - scaling.mean[:, None, None]) / scaling.std[:, None, None]
        return Decoded(scaled, None, penalty, weights * scaling.std.square().mean())


class BaseLayers:
    """The base layers of training crops. Each is encoded once, at a quantiser that its own pixels seed."""

    def __init__(self) -> None:
        self._cache: dict[tuple[int, int], tuple[Pixels, int, int]] = {}

    def __call__(self, crops: Pixels) -> tuple[Tensor, Tensor, Tensor]:
        """uint8 [B, H, W, 3] -> the planes and their RGB, each [B, 3, H, W], and quantisers [B, 1, 1, 1]."""
        planes, quantisers, mixes = zip(*map(self._coded, crops), strict=True)
        rgb = np.stack([planes_to_rgb(*pair) for pair in zip(planes, mixes, strict=True)])
        return (
            torch.from_numpy(np.stack(planes)).permute(0, 3, 1, 2),
            torch.from_numpy(rgb).permute(0, 3, 1, 2),
            torch.tensor(quantisers).view(-1, 1, 1, 1),
        )

    def _coded(self, crop: Pixels) -> tuple[Pixels, int, int]:
        key = zlib.crc32(crop.tobytes()), zlib.adler32(crop.tobytes())
        if key in self._cache:
            return self._cache[key]
        random = np.random.default_rng(key)
        quantiser = min(int(random.triangular(4, 56, 68)), QUANTISERS[-1])
        mix = choose_luma_mix(crop, quantiser_step(quantiser))
        speed = _SLOW_SPEED if random.random() < _SLOW_SHARE else _FAST_SPEED
        planes = decode_frame(encode_frame(for_encoder(crop, mix), quantiser, speed), *crop.shape[:2])
        assert planes is not None
        if len(self._cache) * crop.size < _CACHE_BYTES:
            self._cache[key] = planes, quantiser, mix
        return planes, quantiser, mix


def _log_uniform(low: float, high: float, like: Tensor) -> Tensor:
    return low * (high / low) ** torch.rand(len(like), 1, 1, 1, device=like.device)


def _draw_noise_var(like: Tensor) -> Tensor:
    """Half the crops meet the design SNR, the rest up to 12 dB more or 7 less. Some fade or lose symbols."""
    kind = torch.rand(len(like), 1, 1, 1, device=like.device)
    noise_var = torch.where(kind < 0.5, 1, _log_uniform(0.06, 5, like))
    draws = torch.rand_like(like).clamp_(1e-6, 1 - 1e-6)
    noise_var = torch.where(kind > 0.92, noise_var / -draws.log(), noise_var)
    return torch.where((kind > 0.85) & (draws < _log_uniform(0.03, 0.6, like)), 1e6, noise_var)


def training_pass(
    networks: HybridNetworks,
    target: Tensor,
    planes: Tensor,
    base: Tensor,
    quantisers: Tensor,
    channel: UserChannel | None = None,
) -> Decoded:
    """Send the residual of each crop at a random operating point.

    The loss is the Lagrangian error + price x power. The price of a coefficient's power is the one at which
    `allocate_power` is optimal for a Gaussian source, so the networks leave that rule only where it pays.

    Args:
        networks: What is trained.
        target: The crops, RGB from 0 to 255 [B, 3, H, W].
        planes: Their base layers as Y, Cb and Cr.
        base: The same as RGB.
        quantisers: int64 [B, 1, 1, 1].
        channel: A user's, which takes the place of the Gaussian noise.

    Returns:
        The received crops from 0 to 255, the weights of their squared errors, and the rest of the loss.
    """
    step, basis = quantiser_step(quantisers), learned_basis(networks.coder.rotation)
    filtered, fine, coarse = networks.post_filter(base, quantisers)
    residual = (target - filtered) / step
    log2_variance = networks.variance(planes, quantisers)
    # Least at the true variance, like the Gaussian likelihood, but it stresses the large coefficients.
    energy = block_transform(residual.detach(), basis.detach()) ** 2
    variance_loss = (energy * (-0.5 * log2_variance).exp2() + (0.5 * log2_variance).exp2()).mean()

    variance, water_level = log2_variance.detach().exp2(), _log_uniform(0.15, 1.6, step)
    # The symbols may run out before the water level is reached.
    power = allocate_power(variance, water_level) * (variance > _log_uniform(0.15, 1.6, step))
    sent = networks.coder.analyse(residual.detach(), fine, coarse, power, basis) * (power / variance).sqrt()
    noise_var = _draw_noise_var(variance)
    if channel:
        analog_power = power.sum((1, 2, 3)) / (power > 0).sum((1, 2, 3)).clamp(min=1)
        total_power = analog_power / _log_uniform(*_ANALOG_SHARES, step).flatten()
        received, noise_var = send_superposed(channel, sent, power > 0, total_power, noise_var)
    else:
        # Drawn in memory order, since randn_like is slow on a channels-last tensor.
        noise = torch.randn(sent.permute(0, 2, 3, 1).shape, device=sent.device).permute(0, 3, 1, 2)
        received = sent + noise * noise_var.sqrt()
    estimates, reliability = lmmse(received, variance, power, noise_var)
    picture = filtered + step * networks.coder.synthesise(estimates, fine, coarse, reliability, basis)

    weights = 1 / (((target - base) / step).square().mean((1, 2, 3)) + _ERROR_FLOOR)
    cost = (variance / (1 + power) ** 2 * sent**2).mean((1, 2, 3))
    penalty = (weights * (cost + _POST_FILTER_WEIGHT * residual.square().mean((1, 2, 3)))).mean()
    return Decoded(picture, None, penalty + variance_loss, weights / step.flatten() ** 2)
