"""Estimates an experiment's time: the networks' operations, divided by this machine's speed."""

import math
import time

import torch
from torch import Tensor, nn

from semodem.models.description import Description, ImageShape
from semodem.research.data.standard import STANDARD_SETS
from semodem.research.experiments.plan import ExperimentPlan
from semodem.research.experiments.store import Store
from semodem.research.model import Model
from semodem.research.recipes import Recipe
from semodem.research.tasks import Batch

# Training images and their shape. A set that is not listed is taken to be like CIFAR.
_SIZES: dict[str, tuple[int, ImageShape]] = {
    "mnist": (60_000, (28, 28, 1)),
    "fashion-mnist": (60_000, (28, 28, 1)),
}
_CIFAR_SIZE: tuple[int, ImageShape] = (50_000, (32, 32, 3))
_TEST_IMAGES = 10_000
# Fitted to timed steps of the shipped networks on a CPU: training reaches this fraction of a plain matrix
# product's speed, and each activation costs as much as this many further operations.
_FRACTION_OF_PEAK = 0.7
_OPERATIONS_PER_ACTIVATION = 500
# The cost of a sweep's point relative to a training step: it runs only the decoder, and only forward.
_POINT_OVER_STEP = 1 / 6


def measure_speed(device: torch.device) -> float:
    """The floating-point operations per second that training reaches, from timing matrix products."""
    side = 512 if device.type == "cpu" else 4096
    matrix, best = torch.ones(side, side, device=device), math.inf
    for _ in range(12):
        start = time.perf_counter()
        float((matrix @ matrix)[0, 0])
        best = min(best, time.perf_counter() - start)
    return _FRACTION_OF_PEAK * 2 * side**3 / best


def _size(recipe: Recipe) -> tuple[int, ImageShape]:
    images, shape = _SIZES.get(recipe.data.name or "", _CIFAR_SIZE)
    return min(images - recipe.data.validation, recipe.data.limit or images), recipe.data.shape or shape


def step_operations(recipe: Recipe) -> float:
    """The operations to train on one image: two for each weight forward, and four backward."""
    (height, width, colours), operations = _size(recipe)[1], 0.0

    def count(layer: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        nonlocal operations
        if isinstance(layer, nn.Linear | nn.Conv2d):
            operations += output.numel() * (6 * layer.weight[0].numel() + _OPERATIONS_PER_ACTIVATION)

    description = Description(
        recipe=recipe.to_table(),
        classes=STANDARD_SETS[recipe.data.name or ""].classes,
        shape=(height, width, colours),
        mean=(0.0,) * colours,
        std=(1.0,) * colours,
    )
    batch = Batch(torch.zeros(2, colours, height, width), torch.zeros(2, dtype=torch.int64))
    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        model = Model(description)
        with nn.modules.module.register_module_forward_hook(count):
            model(batch, 0.0)
    return operations / len(batch.inputs)


class Estimator:
    """Estimates seconds on one process.

    Image codecs, backbones, calibration and models without a standard data set are not counted.
    """

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._operations: dict[str, float] = {}

    def _step_seconds(self, recipe: Recipe) -> float:
        # A scheme's settings hardly change the networks, and building them all would take long.
        kind = repr((recipe.data, recipe.network, recipe.scheme.name, recipe.tasks))
        if kind not in self._operations:
            countable = recipe.data.name and not recipe.data.backbone
            self._operations[kind] = step_operations(recipe) if countable else 0.0
        return self._operations[kind] / self.speed

    def training_seconds(self, recipe: Recipe) -> float:
        return recipe.training.epochs * _size(recipe)[0] * self._step_seconds(recipe)

    def seconds(self, plan: ExperimentPlan, store: Store) -> float:
        """The time to train the models that `store` lacks, and to measure every curve."""
        training = sum(self.training_seconds(model.recipe) for model in plan.models() if not store.has(model))
        extra = 60 * sum(definition.extra_minutes for definition in plan.definitions.values())
        return (
            training
            + extra
            + _POINT_OVER_STEP
            * sum(
                (1 + len(sweep.conditions))
                * (sweep.limit or _TEST_IMAGES)
                * self._step_seconds(sweep.model.recipe)
                for sweep in plan.measurements
            )
        )
