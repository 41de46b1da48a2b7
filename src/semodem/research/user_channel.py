"""A channel and equaliser that a user wrote, with the checks on what it returns.

In shapes, B is the number of images and S the complex symbols of one image.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import isclass
from typing import Any

import torch
from torch import Tensor, nn

from semodem.phy.validation import as_tensor
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB

ChannelFunction = Callable[[Tensor, Tensor], tuple[Any, Any]]
"""(symbols, snr_db) -> (equalised, snr_db at the receiver). docs/training.md has the contract."""

WARMUP_SNR_DB = 30.0
"""What training asks of a user's channel in the epochs in which a scheme's own channel has no noise."""


class UserChannel:
    """Calls a user's channel, and checks and converts its result.

    Attributes:
        name: What results and training records call it.
        module: The channel if it is a module, and else an empty one.
        calls: How often it has been called.
    """

    def __init__(self, function: ChannelFunction) -> None:
        if not callable(function) or isclass(function):
            raise SemodemError(
                f"The channel is {function!r}. Give a function of (symbols, snr_db), or a module's instance."
            )
        self._function = function
        self._passes_gradients: bool | None = None
        self.name = f"user's {getattr(function, '__name__', type(function).__name__)}"
        self.module = function if isinstance(function, nn.Module) else nn.Module()
        self.calls = 0

    @property
    def parameters(self) -> list[nn.Parameter]:
        """Those that training changes."""
        return [parameter for parameter in self.module.parameters() if parameter.requires_grad]

    @contextmanager
    def borrowed(self, device: torch.device) -> Iterator[None]:
        """Move the module to `device`, and hold it in evaluation mode until the block ends."""
        modes = [(part, part.training) for part in self.module.modules()]
        self.module.to(device).eval()
        try:
            yield
        finally:
            for part, training in modes:
                part.training = training

    def __call__(self, symbols: Tensor, snr_db: Tensor | float) -> tuple[Tensor, Tensor]:
        """Send symbols. Where the channel passes no gradient to them, it counts as the identity for that.

        Args:
            symbols: complex64 [B, S].
            snr_db: The Es/N0 to ask for: one number, [B, 1] or [B, S].

        Returns:
            The equalised symbols, complex64 [B, S], and their Es/N0 in dB, float32 [B, S]. A lost symbol is
            0, at -300 dB.
        """
        if not symbols.isfinite().all():
            raise SemodemError("The encoder gave NaN or infinity. Lower training.learning_rate.")
        asked = torch.as_tensor(snr_db).detach().to(symbols.device, torch.float32).expand(symbols.shape)
        self.calls += 1
        # It gets copies, which it may change in place.
        with torch.autocast(symbols.device.type, enabled=False):
            result = self._function(symbols.clone(), asked.clone())
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise SemodemError(
                f"The channel returned one {type(result).__name__}. Return a pair: the equalised symbols, "
                "and their SNR in dB."
            )
        equalised, heard_db = _checked_symbols(result[0], symbols), _checked_snr(result[1], symbols)
        if symbols.requires_grad and not self._is_differentiable(equalised, symbols):
            equalised = equalised + (symbols - symbols.detach())
        return equalised * (heard_db > -MAX_SNR_DB), heard_db

    def send_pairs(self, pairs: Tensor, snr_db: Tensor | float) -> tuple[Tensor, Tensor]:
        """The same for real I and Q [B, S, 2], which are returned as such."""
        equalised, heard_db = self(torch.complex(*pairs.float().unbind(2)), snr_db)
        return torch.view_as_real(equalised), heard_db

    def _is_differentiable(self, equalised: Tensor, symbols: Tensor) -> bool:
        if not equalised.requires_grad:
            return False
        if self._passes_gradients is None:  # An equaliser may have gradients behind a channel that has none.
            total = equalised.real.sum()
            (gradient,) = torch.autograd.grad(total, symbols, retain_graph=True, allow_unused=True)
            self._passes_gradients = gradient is not None
        return self._passes_gradients


def _checked_symbols(values: Any, sent: Tensor) -> Tensor:
    equalised = as_tensor(values, "channel's first result")
    if equalised.shape != sent.shape:
        raise SemodemError(
            f"The channel was given symbols of shape {list(sent.shape)} and returned the shape "
            f"{list(equalised.shape)}. Return one equalised symbol for each that was sent."
        )
    if not equalised.is_complex():
        raise SemodemError(
            f"The channel returned symbols of dtype {equalised.dtype}. Return complex symbols first, and "
            "their SNR second."
        )
    equalised = equalised.to(sent.device, torch.complex64).resolve_conj()
    if not equalised.isfinite().all():
        raise SemodemError(
            "The channel returned symbols that hold NaN or infinity. Check its equaliser for a division by 0."
        )
    return equalised


def _checked_snr(values: Any, sent: Tensor) -> Tensor:
    snr_db = as_tensor(values, "channel's second result")
    grid = snr_db[:, None] if snr_db.dim() == 1 else snr_db
    if grid.shape not in ((), (1, 1), (len(sent), 1), sent.shape):
        raise SemodemError(
            f"The channel returned SNRs of shape {list(snr_db.shape)} for symbols of shape "
            f"{list(sent.shape)}. Return one number, one for each image, or one for each symbol."
        )
    if grid.is_complex() or grid.dtype == torch.bool:
        raise SemodemError(f"The channel returned SNRs of dtype {grid.dtype}. Return real numbers in dB.")
    if grid.isnan().any():
        raise SemodemError("The channel returned an SNR that is NaN. Return dB; -300 marks a lost symbol.")
    return grid.to(sent.device, torch.float32).clamp(-MAX_SNR_DB, MAX_SNR_DB).expand(sent.shape)
