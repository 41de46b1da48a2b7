"""The tables and keys of a recipe. docs/reference.md explains each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from semodem.models.description import ImageShape
from semodem.research.networks import NETWORKS
from semodem.research.schemes import schemes_for
from semodem.research.tasks import TASKS
from semodem.support.errors import SemodemError
from semodem.support.registry import Registry
from semodem.support.settings import Proportion, Settings, validated


class DataSettings(Settings):
    """The table `[data]`: which images to train on, and how to scale them."""

    name: str | None = None
    shape: ImageShape | None = None
    scaling: Literal["standardise", "unit"] = "standardise"
    backbone: str | None = None
    patch_mean: bool = False
    validation: int = Field(5000, ge=1)
    limit: int | None = Field(None, ge=2)
    crops: bool = False
    drawn: Proportion = 0


class AugmentSettings(Settings):
    """The table `[augment]`: random changes to the training images."""

    flip: bool = False
    shift: int = Field(default=0, ge=0, le=7)
    enlarge: Proportion = 0


class TrainingSettings(Settings):
    """The table `[training]`: the optimiser and its schedule."""

    epochs: int = Field(30, ge=1, le=100_000)
    batch_size: int = Field(256, ge=2, le=65_536)
    learning_rate: float = Field(1e-3, gt=0)
    muon_learning_rate: float = Field(0, ge=0)
    channel_learning_rate: float | None = Field(None, gt=0)
    weight_decay: float = Field(0, ge=0)
    schedule: Literal["constant", "cooldown", "decay"] = "constant"
    keep: Literal["best", "last"] = "last"
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    weight_bits: int | None = Field(None, ge=2, le=11)
    start_from: str | None = None
    seed: int = Field(0, ge=0, lt=2**63)


class _Tables(Settings):
    name: str = Field(min_length=1, max_length=200)
    description: str = ""
    data: Any = Field(default_factory=dict)
    network: Any = Field(default_factory=lambda: {"name": "none"})
    scheme: Any
    tasks: dict[str, Any] = Field(min_length=1)
    augment: Any = Field(default_factory=dict)
    training: Any = Field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    """A name from a registry, with the settings that its class takes."""

    name: str
    settings: Settings

    @classmethod
    def parse(cls, table: object, section: str, registry: Registry[Any]) -> "Choice":
        if not isinstance(table, Mapping) or "name" not in table:
            raise SemodemError(f"[{section}] needs the key 'name': one of {', '.join(registry.names())}.")
        options = {key: value for key, value in table.items() if key != "name"}
        return cls(table["name"], validated(registry.get(table["name"]).settings_type, options, section))

    def to_table(self) -> dict[str, Any]:
        return {"name": self.name, **self.settings.model_dump(mode="json")}


@dataclass(frozen=True)
class Recipe:
    """A validated recipe. Validation and planning use the metric of the first of `tasks`."""

    name: str
    description: str
    data: DataSettings
    network: Choice
    scheme: Choice
    tasks: tuple[Choice, ...]
    augment: AugmentSettings
    training: TrainingSettings

    @classmethod
    def parse(cls, table: object) -> "Recipe":
        """Validate a table as read from TOML, or from a model file."""
        tables = validated(_Tables, table)
        network = Choice.parse(tables.network, "network", NETWORKS)
        scheme_name = tables.scheme.get("name") if isinstance(tables.scheme, Mapping) else None
        recipe = cls(
            tables.name,
            tables.description,
            validated(DataSettings, tables.data, "data"),
            network,
            Choice.parse(
                tables.scheme, "scheme", schemes_for(scheme_name, NETWORKS.get(network.name).any_size)
            ),
            tuple(
                Choice(name, validated(TASKS.get(name).settings_type, options, f"tasks.{name}"))
                for name, options in tables.tasks.items()
            ),
            validated(AugmentSettings, tables.augment, "augment"),
            validated(TrainingSettings, tables.training, "training"),
        )
        if recipe.data.backbone and recipe.augment != AugmentSettings():
            raise SemodemError(
                "A backbone's features are computed once, so they cannot vary. Remove [augment]."
            )
        if recipe.data.patch_mean and not recipe.data.backbone:
            raise SemodemError(
                "data.patch_mean pools a backbone's tokens. Set data.backbone, or remove the key."
            )
        if recipe.data.crops and (
            not recipe.data.shape or any(TASKS.get(t).needs_labels for t in tables.tasks)
        ):
            raise SemodemError("data.crops needs data.shape, and tasks that need no labels. Remove the key.")
        if recipe.data.drawn and not recipe.data.crops:
            raise SemodemError("data.drawn adds to the crops. Set data.crops, or remove the key.")
        if recipe.augment.enlarge and not NETWORKS.get(recipe.network.name).any_size:
            raise SemodemError("augment.enlarge needs a network for pictures of any size. Remove the key.")
        return recipe

    def to_table(self) -> dict[str, Any]:
        """The recipe with its defaults written out, so that a saved model survives a change of default."""
        return {
            "name": self.name,
            "description": self.description,
            "data": self.data.model_dump(mode="json"),
            "network": self.network.to_table(),
            "scheme": self.scheme.to_table(),
            "tasks": {task.name: task.settings.model_dump(mode="json") for task in self.tasks},
            "augment": self.augment.model_dump(mode="json"),
            "training": self.training.model_dump(mode="json"),
        }
