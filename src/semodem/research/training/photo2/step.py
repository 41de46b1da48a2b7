"""One optimiser step for the networks of `photo-2`."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

from semodem.research.networks.photo2.networks import Photo2Networks
from semodem.research.schemes.photo2.objective import Distortion, ExampleBatch, loss
from semodem.research.training.optimiser import NEWTON_SCHULZ
from semodem.research.user_channel import UserChannel

_MOMENTUM = 0.95
# As fractions of the run. Side information starts cheap, or it is dropped before the prior can read it.
_WARMUP, _DECAY, _CHEAP_SIDE, _SIDE_RAMP = 0.01, 0.75, 0.36, 0.1
_TRANSFORM_RATE = 0.2


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Muon's Newton-Schulz iteration for a stack of kernels at once, in a form that bears bfloat16."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    linear, cubic, quintic = NEWTON_SCHULZ
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    matrices = matrices.bfloat16() if matrices.is_cuda else matrices
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(
            matrices, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), matrices, beta=linear
        )
    return matrices.float()


class Step:
    """One step of Muon and Adam. On a GPU it is compiled, and replayed as one CUDA graph.

    That is left out with a `channel` or a `distortion`, which are those of `objective.transmit`.
    """

    def __init__(
        self,
        networks: Photo2Networks,
        adam_rate: float,
        muon_rate: float,
        decay: float,
        channel: UserChannel | None = None,
        distortion: Distortion | None = None,
    ) -> None:
        self.networks, self._rates, self._decay = networks, (adam_rate, muon_rate), decay
        device = self.device = next(networks.parameters()).device
        shapes: dict[tuple[int, int], list[nn.Parameter]] = defaultdict(list)
        others, transforms = list[nn.Parameter](), list[nn.Parameter]()
        for name, parameter in networks.named_parameters():
            if parameter.dim() == 4 and parameter[0].numel() > 8:
                shapes[len(parameter), parameter[0].numel()].append(parameter)
            else:
                (transforms if name.endswith("_level") else others).append(parameter)
        self._kernels = list(shapes.values())
        self._momenta = [torch.zeros(len(group), *shape, device=device) for shape, group in shapes.items()]
        self._muon_rate, self._side_price = torch.zeros((), device=device), torch.zeros((), device=device)
        groups = [{"params": group, "lr": torch.zeros((), device=device)} for group in (others, transforms)]
        self._adam = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True, capturable=device.type == "cuda")
        self.in_bfloat16 = device.type == "cuda"
        self._replays = device.type == "cuda" and not (channel or distortion)
        self._loss: Callable[..., tuple[Tensor, Tensor]] = (
            torch.compile(loss, dynamic=False)
            if self._replays
            else partial(loss, channel=channel, distortion=distortion)
        )
        self._replay: tuple[torch.cuda.CUDAGraph, ExampleBatch, Tensor] | None = None

    def __call__(self, batch: ExampleBatch, done: float) -> Tensor:
        """Train on a batch, once the fraction `done` of the run is over. Returns its mean PSNR."""
        factor = max(min(done / _WARMUP, 1, (1 - done) / _DECAY), 0)
        for group, share in zip(self._adam.param_groups, (1, _TRANSFORM_RATE), strict=True):
            group["lr"].fill_(factor * share * self._rates[0])
        self._muon_rate.fill_(factor * self._rates[1])
        self._side_price.fill_(min(0.1 + max(done - _CHEAP_SIDE, 0) / _SIDE_RAMP, 1))
        if not self._replays:
            return self._update(batch)
        if self._replay is None:
            stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
            stream.wait_stream(torch.cuda.current_stream())
            with torch.cuda.stream(stream):
                for _ in range(3):
                    self._update(batch)
            torch.cuda.synchronize()
            with torch.cuda.graph(graph, stream=stream, capture_error_mode="thread_local"):
                self._replay = graph, batch, self._update(batch)
        graph, inputs, psnr_db = self._replay
        for fixed, part in zip(inputs, batch, strict=True):
            fixed.copy_(part)
        graph.replay()
        return psnr_db.clone()

    def _update(self, batch: ExampleBatch) -> Tensor:
        self.networks.zero_grad()
        with torch.autocast(self.device.type, torch.bfloat16, self.in_bfloat16, cache_enabled=False):
            total, psnr_db = self._loss(self.networks, batch, self._side_price)
        total.backward()
        with torch.no_grad():
            nn.utils.clip_grad_norm_(self.networks.parameters(), 1, foreach=True)
            for parameter in self.networks.parameters():
                assert parameter.grad is not None
                parameter.grad.nan_to_num_(0, 0, 0)
            self._adam.step()
            for kernels, momentum in zip(self._kernels, self._momenta, strict=True):
                gradients = torch.stack(
                    [kernel.grad.flatten(1) for kernel in kernels if kernel.grad is not None]
                )
                momentum.lerp_(gradients, 1 - _MOMENTUM)
                tallness = max(1, momentum.shape[1] / momentum.shape[2]) ** 0.5
                moves = _orthogonalised(gradients.lerp(momentum, _MOMENTUM)) * (self._muon_rate * tallness)
                torch._foreach_mul_(list[Tensor](kernels), 1 - self._muon_rate * self._decay)
                for kernel, move in zip(kernels, moves, strict=True):
                    kernel.sub_(move.reshape(kernel.shape))
        return psnr_db
