"""The PyTorch module that a recipe builds: input scaling, one scheme and its tasks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from semodem.coders import ANY_SIZE_CODERS, CODERS, Coder, make_request
from semodem.coders.base import fixed_length
from semodem.models.description import Description
from semodem.models.trained import Network, TrainedModel
from semodem.phy.validation import to_array
from semodem.research.extensions import returned
from semodem.research.latent_graphs import latent_graphs
from semodem.research.networks import NETWORKS, Autoencoder, Decoded, NetworkShape, OutputSpec, Scaling
from semodem.research.networks.backbone import load_backbone
from semodem.research.networks.base import Size
from semodem.research.networks.graph import Graph
from semodem.research.recipes import Recipe
from semodem.research.scheme_coder import SchemeCoder
from semodem.research.schemes import (
    ANY_SIZE_SCHEMES,
    SCHEMES,
    Effort,
    Plan,
    Request,
    Scheme,
    Setup,
    schemes_for,
)
from semodem.research.schemes.cells.base import CellScheme
from semodem.research.schemes.coded import LatentScheme, PictureScheme
from semodem.research.tasks import TASKS, Batch, Task, TaskSetup
from semodem.research.user_channel import UserChannel
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PARAMETERS
from semodem.support.registry import Registry

_SENDING = ("encode", "plan", "modulate", "demodulate", "decode", "fell_back")
"""A derived scheme that replaces one of these cannot be sent by the coder that it inherits."""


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


class _LiveWeights(Mapping[str, NDArray[Any]]):
    """A module's state as arrays, read when it is asked for."""

    def __init__(self, module: nn.Module) -> None:
        self._module = module

    def __getitem__(self, name: str) -> NDArray[Any]:
        try:
            return to_array(attrgetter(name)(self._module))
        except AttributeError:
            raise KeyError(name) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._module.state_dict())

    def __len__(self) -> int:
        return len(self._module.state_dict())


class Model(nn.Module):
    """Everything that a model file holds, with freshly initialised weights.

    Args:
        description: The recipe, and what was measured of the training data.
        user_channel: What training and calibration send through, in place of the scheme's own channel.

    Attributes:
        size: The height and width of the training images.
        scheme: The transmission scheme.
        tasks: What the receiver computes, in the recipe's order. Validation and planning use the first.
    """

    def __init__(self, description: Description, user_channel: UserChannel | None = None) -> None:
        super().__init__()
        self.description, self.user_channel = description, user_channel
        self.recipe = recipe = Recipe.parse(description.recipe)
        height, width, colours = description.shape
        if not len(description.mean) == len(description.std) == colours:
            raise SemodemError(f"The scaling does not fit images of {colours} colour channels.")
        self.size: Size = (height, width)
        self.scaling = Scaling(description.mean, description.std)
        classes = len(description.classes)
        setup = Setup(
            description.shape,
            classes,
            recipe.training.epochs,
            self.scaling,
            self._build_network,
            self._inherited_coder,
            user_channel=user_channel,
        )
        self._latent_grows = False
        with _parameter_limit(MAX_PARAMETERS):
            schemes = schemes_for(recipe.scheme.name, NETWORKS.get(recipe.network.name).any_size)
            self.scheme: Scheme = schemes.get(recipe.scheme.name)(recipe.scheme.settings, setup)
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
        shape = NetworkShape((features,) if features else (colours, height, width), latent, reads_reliability)
        network = NETWORKS.get(self.recipe.network.name)(self.recipe.network.settings, shape)
        if network.any_size and not hasattr(network, "cell"):
            raise SemodemError(
                f"The network {self.recipe.network.name!r} takes any size, so it must set self.cell."
            )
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
    def gives_pictures(self) -> bool:
        """Whether `outputs` has "images"."""
        return any(task.output == "images" for task in self.tasks)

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

    def backbone_features(self, pixels: np.ndarray) -> dict[str, NDArray[Any]]:
        """`prepare` as a coder's network, for a model with a backbone."""
        return {"features": to_array(self.prepare(pixels.copy()))}

    def graphs(self) -> dict[str, Graph]:
        """The networks that the scheme's coder runs. A scheme without a coder of its own has none."""
        scheme = self.scheme
        return latent_graphs(self, scheme) if isinstance(scheme, LatentScheme) else scheme.graphs()

    def trained(self) -> TrainedModel:
        """The model as a coder sees it, with PyTorch running its networks."""
        description = self.description.model_copy(update={"recipe": self.recipe.to_table()})
        networks: dict[str, Network] = {
            name: partial(graph.run, self.device) for name, graph in self.graphs().items()
        }
        if self.recipe.data.backbone:
            networks["backbone"] = self.backbone_features
        return TrainedModel(description, _LiveWeights(self), networks)

    def coder(self) -> Coder:
        """The scheme's coder in NumPy, or else an adapter, which runs the scheme's own methods."""
        base, own = self._coded_base(), type(self.scheme)
        if base and all(getattr(own, name) is getattr(self._schemes.get(base), name) for name in _SENDING):
            return self._inherited_coder()
        return SchemeCoder(self)

    @property
    def _schemes(self) -> Registry[type[Scheme]]:
        return ANY_SIZE_SCHEMES if isinstance(self.scheme, CellScheme) else SCHEMES

    @property
    def _coders(self) -> Registry[type[Coder]]:
        return ANY_SIZE_CODERS if isinstance(self.scheme, CellScheme) else CODERS

    def _inherited_coder(self) -> Coder:
        """What a built-in scheme plans and maps with, also where another derives from it."""
        base = self._coded_base()
        return self._coders.get(base)(self.trained()) if base else SchemeCoder(self)

    def _coded_base(self) -> str | None:
        """The name of the scheme, or of the nearest that it derives from, if that has a coder in NumPy."""
        if (name := self.recipe.scheme.name) in self._coders.names():
            return name
        if not isinstance(self.scheme, LatentScheme | PictureScheme):
            return None
        names: dict[type, str] = {self._schemes.get(name): name for name in self._coders.names()}
        return next((names[kind] for kind in type(self.scheme).__mro__ if kind in names), None)

    def coded_size(self, size: Size, symbols: int | None) -> Size:
        """The size to which the coder shrinks a picture of `size`, so that it fits `symbols`."""
        if symbols is None or not (self.any_size and isinstance(self.scheme, LatentScheme)):
            return size
        return self.scheme.coder.coded_size(Request(0, size, symbols=symbols))

    def train(self, mode: bool = True) -> Self:
        """A user's channel is no part of the model, but follows it between training and evaluation mode."""
        if self.user_channel:
            self.user_channel.module.train(mode)
        return super().train(mode)

    def forward(self, batch: Batch, epoch: float) -> Tensor:
        """The training loss, a scalar: the weighted sum of the tasks' losses, plus the scheme's penalty."""
        decoded = returned(self.scheme(batch.inputs, epoch), Decoded, "`forward` or `decode`")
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
        """
        if symbols is not None:
            self.check_budget(symbols)
        request = make_request(
            snr_db, size or self.size, modulation, symbols, up_to_snr_db=up_to_snr_db, effort=effort
        )
        return self.plan_request(request)

    def plan_request(self, request: Request) -> Plan:
        """The scheme's plan. It is shown an SNR range or an effort only if it declares that it takes them."""
        scheme = self.scheme
        highest = request.up_to_snr_centi_db if scheme.takes_snr_range else None
        effort = request.effort if scheme.takes_effort else None
        return scheme.plan(replace(request, up_to_snr_centi_db=highest, effort=effort, with_bits=False))

    def check_budget(self, symbols: float) -> None:
        """Raise unless the model can be held to `symbols` channel uses for each image."""
        if not self.scheme.takes_budget:
            raise fixed_length(self.name)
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
