"""The PyTorch module that a recipe builds: input scaling, one scheme and its tasks."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from semodem.models.description import Description
from semodem.phy.qam import Qam
from semodem.research.networks import NETWORKS, Autoencoder, Decoded, Layout, OutputSpec, Scaling
from semodem.research.networks.backbone import load_backbone
from semodem.research.networks.base import Size
from semodem.research.recipes import Recipe
from semodem.research.schemes import EFFORTS, SCHEMES, Effort, Plan, Request, Scheme, Setup
from semodem.research.tasks import TASKS, Batch, Task, TaskSetup
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import MAX_PARAMETERS, check_snr


@contextmanager
def _parameter_limit(limit: int) -> Iterator[None]:
    """Raise as soon as the layers built hold over `limit` parameters, before their memory is touched."""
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


def _centi_db(snr_db: float) -> int:
    return round(100 * check_snr(snr_db))


class Model(nn.Module):
    """Everything that a model file holds, with freshly initialised weights.

    Args:
        description: The recipe, and what was measured of the training data.

    Attributes:
        size: The height and width of the training images.
        scheme: The transmission scheme.
        tasks: What the receiver computes, in the recipe's order. Validation and planning use the first.
    """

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
        self._latent_grows = False
        with _parameter_limit(MAX_PARAMETERS):
            self.scheme: Scheme = SCHEMES.get(recipe.scheme.name)(recipe.scheme.settings, setup)
            without_channel = partial(self.scheme.without_channel, size=self.size)
            task_setup = TaskSetup(self._output_spec(), classes, self.scaling, without_channel)
            self.tasks: list[Task] = [
                TASKS.get(task.name)(task.settings, task_setup) for task in recipe.tasks
            ]
        self.heads = nn.ModuleDict(
            {choice.name: task for choice, task in zip(recipe.tasks, self.tasks, strict=True)}
        )
        if self._latent_grows and not self.scheme.any_size:
            raise SemodemError(
                f"The scheme {recipe.scheme.name!r} cannot use the network {recipe.network.name!r}, whose "
                "latent grows with the picture. Choose another network."
            )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _output_spec(self) -> OutputSpec:
        try:
            return self.scheme.output_spec
        except AttributeError as error:
            raise SemodemError(
                f"The scheme {self.recipe.scheme.name!r} cannot describe its decoder's output. Its "
                "constructor must set self.network, or its class must declare has_network = False."
            ) from error

    def _build_network(self, latent: int, reads_reliability: bool) -> Autoencoder:
        features, (height, width, colours) = self.description.features, self.description.shape
        layout = Layout((features,) if features else (colours, height, width), latent, reads_reliability)
        network = NETWORKS.get(self.recipe.network.name)(self.recipe.network.settings, layout)
        self._latent_grows = network.any_size
        return network

    @property
    def name(self) -> str:
        return self.recipe.name

    @property
    def device(self) -> torch.device:
        return self.scaling.mean.device

    @property
    def any_size(self) -> bool:
        """Whether pictures keep their size. A classifier or retrieval head needs the training size."""
        return self.scheme.any_size and not any(task.needs_labels for task in self.tasks)

    @property
    def classifies(self) -> bool:
        """Whether `outputs` has "probabilities"."""
        return any(task.output == "probabilities" for task in self.tasks)

    @property
    def feature_task(self) -> Task | None:
        """The task that gives "features", if there is one."""
        return next((task for task in self.tasks if task.output == "features"), None)

    def prepare(self, pixels: np.ndarray) -> Tensor:
        """Convert uint8 [B, H, W, C] to the encoder's input: scaled [B, C, H, W], or features [B, F]."""
        scaled, data = self.scaling(torch.from_numpy(pixels).to(self.device)), self.recipe.data
        if not data.backbone:
            return scaled
        return load_backbone(data.backbone, self.description.backbone).features(scaled, data.patch_mean)

    def forward(self, batch: Batch, epoch: float) -> Tensor:
        """The training loss, a scalar: the weighted sum of the tasks' losses, plus the scheme's penalty."""
        decoded = self.scheme(batch.inputs, epoch)
        loss = torch.stack([task.weight * task.loss(decoded, batch) for task in self.tasks]).sum()
        return loss if decoded.penalty is None else loss + decoded.penalty

    def plan(
        self,
        snr_db: float,
        modulation: int | None = None,
        symbols: int | None = None,
        size: Size | None = None,
        *,
        up_to_snr_db: float | None = None,
        effort: Effort | None = None,
    ) -> Plan:
        """Check a request and have the scheme plan for it.

        Args:
            snr_db: The Es/N0 to plan for. It is rounded to hundredths of a dB.
            modulation: A QAM order, or None to leave the choice to the scheme.
            symbols: The channel uses for each image, or None to leave the choice to the scheme.
            size: Height and width; by default the training size.
            up_to_snr_db: The top of an SNR range to plan for. For the sender only.
            effort: How much computation to spend. For the sender only.

        A scheme is not shown `up_to_snr_db` or `effort` unless it declares that it takes them.
        """
        if modulation is not None:
            Qam(modulation)
        if symbols is not None:
            self.check_budget(symbols)
        lowest, highest = _centi_db(snr_db), None if up_to_snr_db is None else _centi_db(up_to_snr_db)
        if highest is not None and highest < lowest:
            raise SemodemError(
                f"The SNR range to plan for ends at {highest / 100:g} dB, below its start at "
                f"{lowest / 100:g} dB. Raise the upper SNR, or leave it out."
            )
        if effort is not None and not (isinstance(effort, str) and effort in EFFORTS):
            raise unknown_name("effort", effort, EFFORTS)
        return self.scheme.plan(
            Request(
                lowest,
                size or self.size,
                modulation,
                symbols,
                highest if self.scheme.takes_snr_range else None,
                effort if self.scheme.takes_effort else None,
            )
        )

    def check_budget(self, symbols: float) -> None:
        """Raise unless the model can be held to `symbols` channel uses for each image."""
        if not self.scheme.takes_budget:
            raise SemodemError(
                f"{self.name} has a fixed code length, so its airtime cannot be set. Leave out the "
                "number of symbols, or use a progressive model."
            )
        if not 1 <= symbols < float("inf"):
            raise SemodemError(f"{symbols:g} symbols leave no airtime. Allow at least 1 symbol an image.")

    def embed(self, inputs: Tensor, size: Size) -> Tensor:
        """The features [B, F] of prepared inputs without a channel. `size` is the images' (H, W)."""
        return self.outputs(self.scheme.without_channel(inputs, size))["features"]

    def outputs(self, decoded: Decoded) -> dict[str, Tensor]:
        """Each task's result, under the name of its field in `Received`."""
        return {task.output: task(decoded) for task in self.tasks}

    def confidence(self, decoded: Decoded) -> Tensor:
        """The probability of the most likely class [B], for a model that `classifies`."""
        classifier = next(task for task in self.tasks if task.output == "probabilities")
        return classifier(decoded).amax(dim=1)
