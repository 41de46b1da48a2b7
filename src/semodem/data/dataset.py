"""A named set of images whose splits are read when first asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from semodem.data.image_set import ImageSet
from semodem.data.splitting import hold_out
from semodem.support.errors import SemodemError
from semodem.support.text import printable

Split = Literal["train", "test", "everything"]
Loaders = Mapping[Split, Callable[[], ImageSet]]

TEST_SHARE = 0.2


@dataclass(frozen=True)
class Dataset:
    """`classes[label]` names a label; `classes` is empty for images without labels.

    `loaders` has "train" and "test", as far as they exist in `folder`, or "everything" alone.
    """

    name: str
    classes: tuple[str, ...]
    folder: Path
    loaders: Loaders = field(repr=False)

    @property
    def has_split(self) -> bool:
        """False if `train` and `test` are our own fixed, stratified 80/20 split of `everything`."""
        return "everything" not in self.loaders

    @cached_property
    def train(self) -> ImageSet:
        return self._load("train") if self.has_split else self._own_split[0]

    @cached_property
    def test(self) -> ImageSet:
        if self.has_split:
            return self._load("test")
        if not len(self._own_split[1]):
            raise SemodemError(
                f"{printable(str(self.folder))} has too few images to keep any for testing. Add more."
            )
        return self._own_split[1]

    @cached_property
    def everything(self) -> ImageSet:
        if self.has_split:
            raise SemodemError(f"{printable(self.name)} comes already split. Ask for `train` or `test`.")
        return self.loaders["everything"]()

    @cached_property
    def _own_split(self) -> tuple[ImageSet, ImageSet]:
        return hold_out(self.everything, max(1, round(TEST_SHARE * len(self.everything))))

    def _load(self, split: Split) -> ImageSet:
        if split not in self.loaders:
            raise SemodemError(
                f"{printable(str(self.folder))} has no {split} split of {printable(self.name)}. "
                f"Put the {split} images there too, or name a folder that has them."
            )
        return self.loaders[split]()
