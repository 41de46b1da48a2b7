"""The metadata that a model file holds beside its weights."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from semodem.support.limits import MAX_CLASSES
from semodem.support.settings import Settings

FORMAT_VERSION = 2

Side = Annotated[int, Field(ge=8, le=1024)]
ImageShape = tuple[Side, Side, Literal[1, 3]]


class TrainingRecord(Settings):
    """How a model was trained, and how far the run has come."""

    data: str = ""
    """The name of the data set."""
    images: int = 0
    validation_images: int = 0
    steps: int = 0
    epochs: int = 0
    """The number of completed epochs."""
    kept_epoch: int = 0
    """The epoch whose weights the model has, counted from 1."""
    seed: int = 0
    seconds: float = 0.0
    processor_seconds: float = 0.0
    """CPU time, summed over the threads of the leading process."""
    device: str = ""
    precision: str = ""
    channel: str = ""
    """The name of the user's channel that took the place of the scheme's own, if one did."""
    validation: tuple[float, ...] = ()
    """The first task's metric after each epoch, over the scheme's training channel."""
    finished: bool = False


class BackbonePin(Settings):
    """The exact weights of a pretrained backbone."""

    revision: str | None = None
    """The commit on the hub. None for a backbone in a folder."""
    sha256: str
    """Of its safetensors files, joined in the order of their names."""


class Description(Settings):
    """All that is needed to build a model before its weights are loaded."""

    format: int = FORMAT_VERSION
    recipe: dict[str, Any]
    classes: tuple[str, ...] = Field(max_length=MAX_CLASSES)
    shape: ImageShape
    """Height, width and colour channels of the training images."""
    mean: tuple[float, ...]
    """With `std`, the input scaling of each colour channel: (pixel / 255 - mean) / std."""
    std: tuple[Annotated[float, Field(gt=0)], ...]
    features: int | None = Field(default=None, ge=1, le=65_536)
    """The size of the backbone's output, where there is a backbone."""
    backbone: BackbonePin | None = None
    """None without a backbone, and in format 1."""
    training: TrainingRecord = TrainingRecord()
    image_hashes: str = Field(default="", repr=False, pattern=r"^([A-Za-z0-9+/]{8})*$")
    """Six bytes for each image that training or validation read, in base64. Format 1 has none."""
    knows_its_images: bool = False
    """Whether the hashes are complete: not in format 1, nor after a warm start from such a model."""

    @field_validator("recipe")
    @classmethod
    def _names_its_parts(cls, recipe: dict[str, Any]) -> dict[str, Any]:
        """What the properties below read. `Recipe.parse` checks the rest, where PyTorch builds the model."""
        match recipe:
            case {"name": str(), "scheme": {"name": str()}, "tasks": dict()}:
                return recipe
        raise ValueError("it needs a name, a scheme and tasks")

    @model_validator(mode="after")
    def _length_in_steps(self) -> Self:
        """The file of `photo-2` states its training as a time. Read that as the steps which it came to."""
        if self.scheme == "hybrid-autoencoder" and "seconds" in self.settings:
            steps = math.ceil(max(self.training.steps, 1) / max(self.training.epochs, 1))
            settings = {key: value for key, value in self.settings.items() if key != "seconds"}
            self.recipe["scheme"] = settings | {"steps_per_epoch": steps}
        return self

    @property
    def name(self) -> str:
        return self.recipe["name"]

    @property
    def scheme(self) -> str:
        """The scheme's name."""
        return self.settings["name"]

    @property
    def settings(self) -> dict[str, Any]:
        """The recipe's `[scheme]` table."""
        return self.recipe["scheme"]

    @property
    def has_features(self) -> bool:
        """Whether a task gives feature vectors."""
        return bool(self.recipe["tasks"].keys() & {"retrieval", "search"})
