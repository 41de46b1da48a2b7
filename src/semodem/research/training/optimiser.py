"""Adam, as in the paper, and optionally Muon for convolution kernels, on one learning-rate schedule."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from semodem.research.recipes.schema import TrainingSettings

_MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_MIN_MUON_SIDE = 12
# The lengths of the schedules' phases, as fractions of the run.
_WARMUP, _DECAY, _COOLDOWN = 0.03, 0.7, 0.1


def orthogonalised(matrix: Tensor) -> Tensor:
    """Move a matrix's singular values towards 1, by the Newton-Schulz iteration of Muon (Jordan et al.).

    torch.optim.Muon accepts no convolution kernels, and computes in bfloat16, which many CPUs only emulate.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    gram = matrix @ matrix.T
    # The iteration runs on the small Gram matrix, and is applied to the wide one once.
    product = torch.eye(len(gram), device=gram.device)
    for remaining in reversed(range(4)):
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        factor.diagonal().add_(linear)
        product = factor @ product
        if remaining:
            gram = factor @ gram @ factor
    return product @ matrix


def rate_factor(settings: TrainingSettings, done: float) -> float:
    """The learning-rate schedule: a factor from 0 to 1, once the fraction `done` of the run is over."""
    match settings.schedule:
        case "constant":
            return 1.0
        case "cooldown":
            return min(1.0, (1 - done) / _COOLDOWN)
        case "decay":
            return min(0.01 + done / _WARMUP, 1.0, (1 - done) / _DECAY)


class Optimiser:
    """AdamW for all parameters, except that large kernels use Muon if `muon_learning_rate` is above 0."""

    def __init__(self, model: nn.Module, settings: TrainingSettings) -> None:
        self._settings = settings
        self._kernels: list[Tensor] = []
        others: list[Tensor] = []
        for parameter in model.parameters():
            is_kernel = parameter.dim() == 4 and min(len(parameter), parameter[0].numel()) >= _MIN_MUON_SIDE
            (self._kernels if is_kernel and settings.muon_learning_rate else others).append(parameter)
        self._momenta = [torch.zeros_like(kernel) for kernel in self._kernels]
        self._adam = torch.optim.AdamW(
            [{"params": others}], settings.learning_rate, weight_decay=settings.weight_decay, fused=True
        )

    @torch.no_grad()
    def step(self, done: float) -> None:
        """Apply and clear the gradients, at the learning rate for the fraction `done` of the run."""
        factor = rate_factor(self._settings, done)
        self._adam.param_groups[0]["lr"] = factor * self._settings.learning_rate
        self._adam.step()
        self._adam.zero_grad()
        rate = factor * self._settings.muon_learning_rate
        for kernel, momentum in zip(self._kernels, self._momenta, strict=True):
            if kernel.grad is not None:
                momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
                direction = orthogonalised(kernel.grad.lerp(momentum, _MOMENTUM).flatten(1))
                tallness = max(1, direction.shape[0] / direction.shape[1]) ** 0.5
                kernel.mul_(1 - rate * self._settings.weight_decay)
                kernel.sub_(direction.reshape(kernel.shape), alpha=rate * tallness)
                kernel.grad = None

    def tensors(self) -> dict[str, Tensor]:
        """The state, for a checkpoint."""
        adam = self._adam.state_dict()["state"]
        named = {f"adam/{index}/{key}": value for index in adam for key, value in adam[index].items()}
        return named | {f"muon/{index}": momentum for index, momentum in enumerate(self._momenta)}

    def restore(self, tensors: Mapping[str, Tensor]) -> None:
        """Load the state from a checkpoint."""
        for index, momentum in enumerate(self._momenta):
            momentum.copy_(tensors[f"muon/{index}"])
        for index, parameter in enumerate(self._adam.param_groups[0]["params"]):
            if f"adam/{index}/step" in tensors:
                # The fused kernel needs each moment laid out in memory as its parameter is.
                moments = {
                    key: torch.empty_like(parameter).copy_(tensors[f"adam/{index}/{key}"])
                    for key in ("exp_avg", "exp_avg_sq")
                }
                step = tensors[f"adam/{index}/step"].to(parameter.device, copy=True)
                self._adam.state[parameter] = {"step": step, **moments}
