"""A named set of images whose splits are read when first asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from semodem.io.pictures.image_set import ImageSet
from semodem.research.data.splitting import hold_out
from semodem.support.errors import SemodemError
from semodem.support.text import printable

Split = Literal["train", "test", "everything"]
Loaders = Mapping[Split, Callable[[], ImageSet]]

TEST_PROPORTION = 0.2


@dataclass(frozen=True)
class Dataset:
    """A data set with a training and a test split.

    Attributes:
        name: A standard set's name, or the folder's.
        classes: The name of each label. It is empty if the images have no labels.
        folder: Where the files are.
        loaders: A function that reads each split: "train" and "test" as far as they exist, or only
            "everything" for a set that comes without a split.
    """

    name: str
    classes: tuple[str, ...]
    folder: Path
    loaders: Loaders = field(repr=False)

    @property
    def has_split(self) -> bool:
        """Whether the set comes with a split. If not, `everything` is split 80/20, stratified by class."""
        return "everything" not in self.loaders

    @cached_property
    def train(self) -> ImageSet:
        return self._load("train") if self.has_split else self._default_split[0]

    @cached_property
    def test(self) -> ImageSet:
        if self.has_split:
            return self._load("test")
        if not len(self._default_split[1]):
            raise SemodemError(
                f"{printable(str(self.folder))} has too few images to keep any for testing. Add more."
            )
        return self._default_split[1]

    @cached_property
    def everything(self) -> ImageSet:
        """All images of a set that comes without a split."""
        if self.has_split:
            raise SemodemError(f"{printable(self.name)} comes already split. Ask for `train` or `test`.")
        return self.loaders["everything"]()

    @cached_property
    def _default_split(self) -> tuple[ImageSet, ImageSet]:
        return hold_out(self.everything, max(1, round(TEST_PROPORTION * len(self.everything))))

    def _load(self, split: Split) -> ImageSet:
        if split not in self.loaders:
            raise SemodemError(
                f"{printable(str(self.folder))} has no {split} split of {printable(self.name)}. "
                f"Put the {split} images there too, or name a folder that has them."
            )
        return self.loaders[split]()
