"""Trains the parameters of a user's channel, such as its equaliser's, beside those of the model."""

import copy
import io
from collections.abc import Mapping

import torch
from torch import Tensor

from semodem.research.recipes.schema import TrainingSettings
from semodem.research.training.optimiser import rate_factor
from semodem.research.user_channel import UserChannel
from semodem.research.workers import Workers
from semodem.support.errors import SemodemError

_KEY = "channel"


class EqualiserOptimiser:
    """Adam, on the model's schedule. It is not fused, so that parameters may be complex.

    Args:
        channel: One with parameters. They are changed in place.
        settings: The recipe's `[training]` table.
        workers: The processes that average their gradients. All start from the leader's parameters.
    """

    def __init__(self, channel: UserChannel, settings: TrainingSettings, workers: Workers) -> None:
        self._module, self._parameters = channel.module, channel.parameters
        self._settings, self._workers = settings, workers
        self._rate = settings.channel_learning_rate or settings.learning_rate
        self._adam = torch.optim.Adam(self._parameters, self._rate)
        self._best: dict[str, Tensor] = {}
        for parameter in self._parameters:
            parameter.grad = None
            workers.add_up(parameter.data.mul_(workers.leads))

    def step(self, done: float) -> None:
        """Apply the gradients, at the learning rate for the fraction `done` of the run."""
        for parameter in self._parameters:
            if parameter.grad is not None:
                self._workers.add_up(parameter.grad.div_(self._workers.count))
                if not parameter.grad.isfinite().all():
                    raise SemodemError(
                        "A gradient of the channel's parameters is NaN or infinite. Check it for a root or a "
                        "logarithm of 0."
                    )
        self._adam.param_groups[0]["lr"] = rate_factor(self._settings, done) * self._rate
        self._adam.step()

    def zero_grad(self) -> None:
        self._adam.zero_grad()

    def keep_as_best(self) -> None:
        self._best = copy.deepcopy(self._module.state_dict())

    def return_to_best(self) -> None:
        self._module.load_state_dict(self._best)

    def tensors(self) -> dict[str, Tensor]:
        """The state for a checkpoint, as bytes, since a user's tensors may be of any type."""
        content = io.BytesIO()
        torch.save([self._module.state_dict(), self._adam.state_dict(), self._best], content)
        return {_KEY: torch.frombuffer(content.getbuffer(), dtype=torch.uint8)}

    def restore(self, tensors: Mapping[str, Tensor]) -> None:
        """Load the state from a checkpoint."""
        try:
            content = io.BytesIO(tensors[_KEY].numpy().tobytes())
            module, adam, self._best = torch.load(content, self._workers.device, weights_only=True)
            self._module.load_state_dict(module)
            self._adam.load_state_dict(adam)
        except (KeyError, RuntimeError, ValueError) as error:
            raise SemodemError(
                "The checkpoint is from a run whose channel had other parameters. Give that channel, or "
                "start anew."
            ) from error
