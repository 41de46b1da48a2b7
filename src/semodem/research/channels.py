"""AWGN and flat block-fading channels, with perfect channel state information (CSI) at the receiver.

The SNR is Es/N0 per complex symbol, for symbols of mean power 1.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, overload

import torch
from torch import Tensor

from semodem.phy.validation import as_bounded, as_symbols, as_tensor
from semodem.research.user_channel import UserChannel
from semodem.support.arrays import check_broadcast
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import MAX_SNR_DB, check_snr

CHANNELS = ("awgn", "uniform", "rayleigh", "rician")

_UNIFORM_AMPLITUDES = (0.37, 2.5)
_MAX_K_FACTOR = 1e6
_CAPACITY_QUANTILES = 20_000


@overload
def noise_variance(snr_db: float) -> float: ...
@overload
def noise_variance(snr_db: Tensor) -> Tensor: ...
def noise_variance(snr_db: float | Tensor) -> float | Tensor:
    """N0 = 10^(-snr_db / 10), the variance of the complex noise. I and Q each have half of it.

    >>> noise_variance(10)
    0.1
    """
    if isinstance(snr_db, Tensor):
        return 10 ** (as_bounded(snr_db, "SNR", -MAX_SNR_DB, math.inf) / -10)
    return 10 ** (check_snr(snr_db) / -10)


def add_noise(symbols: Tensor, snr_db: float | Tensor, generator: torch.Generator | None = None) -> Tensor:
    """The AWGN channel: y = x + n, with n circularly symmetric Gaussian. Gradients pass to x.

    Args:
        symbols: Complex [..., S], taken to have mean power 1.
        snr_db: Es/N0 in dB: one number, or a tensor that broadcasts to `symbols`.
        generator: The source of the noise; PyTorch's global one by default.

    Returns:
        The received symbols, of the same shape and dtype.
    """
    symbols = as_symbols(symbols)
    deviation = as_tensor(noise_variance(snr_db) ** 0.5, "SNR")
    check_broadcast(deviation, "SNR", symbols.shape)
    return symbols + _unit_noise(symbols, generator) * deviation.to(symbols.device, symbols.dtype.to_real())


@dataclass(frozen=True)
class Channel(ABC):
    """Block fading, y = h x + n: the gain h is constant for `block_images` images and known to the receiver.

    Build one with `make_channel`.

    Attributes:
        name: One of `CHANNELS`.
        snr_db: The mean Es/N0 in dB, or None where the channel sets its own.
    """

    name: str
    snr_db: float | None

    block_images: ClassVar[int] = 10
    fades: ClassVar[bool] = True
    is_built_in: ClassVar[bool] = True

    @property
    def noise_var(self) -> float:
        """N0, the variance of the complex noise before equalisation."""
        return 1.0 if self.snr_db is None else noise_variance(self.snr_db)

    @abstractmethod
    def draw_gains(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        """Independent channel gains h, complex64 [blocks], on the generator's device."""

    @abstractmethod
    def _power_quantiles(self, probabilities: Tensor) -> Tensor:
        """The inverse cumulative distribution function of the power gain |h|^2."""

    def draw_stratified_gains(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        """Gains [blocks] by stratified sampling: one from each equally likely range of |h|, in random order.

        A mean over them is unbiased, and varies far less with the seed than one over independent gains.
        """
        within, turn = torch.rand(2, blocks, generator=generator, dtype=torch.float64)
        ranks = (torch.randperm(blocks, generator=generator) + within.clamp(min=1e-9)) / blocks
        phase = 2 * math.pi * turn * self.fades
        return torch.polar(self._power_quantiles(ranks).sqrt(), phase).to(torch.complex64)

    def instant_snr_db(self, gains: Tensor) -> Tensor:
        """The instantaneous SNR |h|^2 / N0 in dB, float32, in the shape of `gains`."""
        return self._snr_db(gains.abs().square())

    def snr_quantiles_db(self, count: int) -> Tensor:
        """The instantaneous SNR in dB at the probabilities (i + 1/2) / count: float32 [count], ascending."""
        return self._snr_db(self._power_quantiles((torch.arange(count, dtype=torch.float64) + 0.5) / count))

    def capacity(self) -> float:
        """The ergodic capacity E[log2(1 + |h|^2 / N0)] at constant transmit power, in bits per symbol."""
        snr = 10 ** (self.snr_quantiles_db(_CAPACITY_QUANTILES).double() / 10)
        return float(snr.log1p().mean()) / math.log(2)

    def transmit(self, symbols: Tensor, gains: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """Fading, noise and zero-forcing equalisation: (h x + n) / h.

        Args:
            symbols: Complex [B, S].
            gains: h for each row, complex [B].
            generator: The source of the noise; PyTorch's global one by default.

        Returns:
            The equalised symbols [B, S], whose noise has the variance N0 / |h|^2.
        """
        symbols = as_symbols(symbols)
        if gains.shape != symbols.shape[:-1]:
            raise SemodemError(
                f"Symbols of shape {list(symbols.shape)} met gains of shape {list(gains.shape)}. "
                "Pass one gain for each row of symbols."
            )
        # (h x + n) / h = x + n / h, which takes one pass over the symbols.
        noise_gain = math.sqrt(self.noise_var) / gains.to(symbols.device)
        return torch.addcmul(symbols, _unit_noise(symbols, generator), noise_gain[..., None])

    def equalise(self, symbols: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
        """What `transmit` gives, with its Es/N0 in dB: [B, 1], or [B, S] where it varies within a row."""
        return self.transmit(symbols, gains), self.instant_snr_db(gains)[:, None].to(symbols.device)

    def _snr_db(self, power: Tensor) -> Tensor:
        return (10 * power.log10() + (self.snr_db or 0.0)).clamp(-MAX_SNR_DB, MAX_SNR_DB).float()


@dataclass(frozen=True)
class _Awgn(Channel):
    fades: ClassVar[bool] = False

    def draw_gains(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        return torch.ones(blocks, dtype=torch.complex64, device=_device_of(generator))

    def _power_quantiles(self, probabilities: Tensor) -> Tensor:
        return torch.ones_like(probabilities)


@dataclass(frozen=True)
class _UserDefined(_Awgn):
    """It draws its own fading, which the sender does not know. So the sender plans as for AWGN."""

    function: UserChannel

    is_built_in: ClassVar[bool] = False

    def equalise(self, symbols: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
        assert self.snr_db is not None
        return self.function(symbols, self.snr_db)


@dataclass(frozen=True)
class _Uniform(Channel):
    """The channel of the paper's Table II: a uniform |h| over noise of variance 1."""

    def draw_gains(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        rank, turn = torch.rand(2, blocks, generator=generator, device=_device_of(generator))
        return torch.polar(self._power_quantiles(rank).sqrt(), 2 * math.pi * turn)

    def _power_quantiles(self, probabilities: Tensor) -> Tensor:
        low, high = _UNIFORM_AMPLITUDES
        return (low + (high - low) * probabilities).square()


@dataclass(frozen=True)
class _Rician(Channel):
    """A line-of-sight path with `k_factor` times the power of the scattered paths. K = 0 is Rayleigh."""

    k_factor: float

    def draw_gains(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        scattered = torch.randn(
            blocks, dtype=torch.complex64, generator=generator, device=_device_of(generator)
        )
        return (math.sqrt(self.k_factor) + scattered) / math.sqrt(self.k_factor + 1)

    def _power_quantiles(self, probabilities: Tensor) -> Tensor:
        from scipy.special import chndtrix  # Slow to import, and no other channel needs it.

        return torch.from_numpy(chndtrix(probabilities.numpy(), 2, 2 * self.k_factor)) / (
            2 * self.k_factor + 2
        )


def make_channel(name: str, snr_db: float | None, k_factor: float = 4.0) -> Channel:
    """Build a channel by its name.

    Args:
        name: "awgn", "rayleigh", "rician", or "uniform": the channel of the paper's Table II, whose |h| is
            uniform from 0.37 to 2.5 with N0 = 1.
        snr_db: The mean Es/N0 in dB. "uniform" ignores it.
        k_factor: For "rician": the line-of-sight power over the scattered power, as a ratio, not in dB.

    >>> round(make_channel("uniform", None).capacity(), 4)
    1.5693
    """
    if name not in CHANNELS:
        raise unknown_name("channel", name, CHANNELS)
    if name == "uniform":
        return _Uniform(name, None)
    if snr_db is None:
        raise SemodemError(f"The {name} channel needs an SNR. Give one in dB, such as 0 or -5.")
    if name == "awgn":
        return _Awgn(name, check_snr(snr_db))
    direct = 0.0 if name == "rayleigh" else float(as_bounded(k_factor, "K-factor", 0, _MAX_K_FACTOR))
    return _Rician(name, check_snr(snr_db), direct)


def user_channel_at(function: UserChannel, snr_db: float) -> Channel:
    """A user's channel, which is to be asked for this Es/N0."""
    return _UserDefined(function.name, check_snr(snr_db), function)


def _device_of(generator: torch.Generator | None) -> torch.device | None:
    return None if generator is None else generator.device


def _unit_noise(like: Tensor, generator: torch.Generator | None) -> Tensor:
    device = _device_of(generator) or like.device
    return torch.randn(like.shape, dtype=like.dtype, generator=generator, device=device).to(like.device)
