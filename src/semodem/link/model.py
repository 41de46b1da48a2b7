"""The module that a recipe builds: input scaling, one scheme and its tasks."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from semodem.link.description import Description
from semodem.networks import NETWORKS, Autoencoder, Decoded, Layout, Scaling
from semodem.networks.backbone import load_backbone
from semodem.networks.base import Size
from semodem.phy.channels import check_snr
from semodem.phy.qam import Qam
from semodem.recipes import Recipe
from semodem.schemes import SCHEMES, Plan, Request, Scheme, Setup
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PARAMETERS
from semodem.tasks import TASKS, Batch, Task, TaskSetup


@contextmanager
def _parameter_limit(limit: int) -> Iterator[None]:
    """Refuse a layer as it is declared, before its memory is first touched."""
    declared = 0

    def count(_module: nn.Module, _name: str, parameter: Tensor | None) -> None:
        nonlocal declared
        declared += 0 if parameter is None else parameter.numel()
        if declared > limit:
            raise SemodemError(
                f"The networks described have over {limit:,} parameters. Use narrower ones or a smaller "
                "data.shape."
            )

    with nn.modules.module.register_module_parameter_registration_hook(count):
        yield


class Model(nn.Module):
    def __init__(self, description: Description) -> None:
        super().__init__()
        self.description = description
        self.recipe = recipe = Recipe.parse(description.recipe)
        height, width, colours = description.shape
        if not len(description.mean) == len(description.std) == colours:
            raise SemodemError(f"The scaling does not fit images of {colours} colour channels.")
        self.size: Size = (height, width)
        self.scaling = Scaling(description.mean, description.std)
        classes = len(description.classes)
        setup = Setup(description.shape, classes, recipe.training.epochs, self.scaling, self._build_network)
        with _parameter_limit(MAX_PARAMETERS):
            self.scheme: Scheme = SCHEMES.get(recipe.scheme.name)(recipe.scheme.settings, setup)
            task_setup = TaskSetup(self.scheme.offer, classes, self.scaling)
            self.tasks: list[Task] = [
                TASKS.get(task.name)(task.settings, task_setup) for task in recipe.tasks
            ]
        self.heads = nn.ModuleDict(
            {choice.name: task for choice, task in zip(recipe.tasks, self.tasks, strict=True)}
        )
        if hasattr(self.scheme, "network") and self.scheme.network.any_size and not self.scheme.any_size:
            raise SemodemError(
                f"The scheme {recipe.scheme.name!r} cannot use the network {recipe.network.name!r}, whose "
                "latent grows with the picture. Choose another network."
            )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _build_network(self, latent: int, reads_reliability: bool) -> Autoencoder:
        features, (height, width, colours) = self.description.features, self.description.shape
        layout = Layout((features,) if features else (colours, height, width), latent, reads_reliability)
        return NETWORKS.get(self.recipe.network.name)(self.recipe.network.settings, layout)

    @property
    def name(self) -> str:
        return self.recipe.name

    @property
    def device(self) -> torch.device:
        return self.scaling.mean.device

    @property
    def any_size(self) -> bool:
        """Heads that read a whole picture fix its size, whatever the scheme could do."""
        return self.scheme.any_size and not any(task.needs_labels for task in self.tasks)

    def prepare(self, pixels: np.ndarray) -> Tensor:
        """uint8 [B, H, W, C] -> what the encoder reads."""
        scaled = self.scaling(torch.from_numpy(pixels).to(self.device))
        return (
            load_backbone(self.recipe.data.backbone).features(scaled) if self.recipe.data.backbone else scaled
        )

    def forward(self, batch: Batch, epoch: float) -> Tensor:
        """The training loss."""
        decoded = self.scheme(batch.inputs, epoch)
        loss = torch.stack([task.weight * task.loss(decoded, batch) for task in self.tasks]).sum()
        return loss if decoded.penalty is None else loss + decoded.penalty

    def plan(
        self,
        snr_db: float,
        modulation: int | None = None,
        symbols: int | None = None,
        size: Size | None = None,
    ) -> Plan:
        """The scheme's plan. It depends on the SNR only through whole hundredths of a dB."""
        if modulation is not None:
            Qam(modulation)
        if symbols is not None:
            self.check_budget(symbols)
        return self.scheme.plan(
            Request(round(100 * check_snr(snr_db)), size or self.size, modulation, symbols)
        )

    def check_budget(self, symbols: float) -> None:
        if not self.scheme.takes_budget:
            raise SemodemError(
                f"{self.name} always sends its whole code, so its airtime cannot be set. Leave out the "
                "number of symbols, or use a progressive model."
            )
        if not 1 <= symbols < float("inf"):
            raise SemodemError(f"{symbols:g} symbols leave no airtime. Allow at least 1 symbol an image.")

    def outputs(self, decoded: Decoded) -> dict[str, Tensor]:
        return {task.output: task(decoded) for task in self.tasks}

    def classifier(self) -> Task | None:
        return next((task for task in self.tasks if task.output == "probabilities"), None)
