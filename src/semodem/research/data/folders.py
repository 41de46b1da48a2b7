"""A folder of images as a data set, with or without class folders and a train/test split."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from semodem.io.pictures.directory_scan import (
    image_subfolders,
    images_below,
    images_in,
    no_images,
    split_folders,
)
from semodem.io.pictures.file_errors import shown
from semodem.io.pictures.formats import read_shape
from semodem.io.pictures.image_set import Shape
from semodem.research.data.dataset import Dataset, Split
from semodem.research.data.folder_images import FolderImages
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_CLASSES
from semodem.support.text import name_as_text


@dataclass(frozen=True)
class _FileList:
    """The files of one split, and the class name of each, or None if there are no class folders."""

    files: list[str]
    names: list[str] | None


def open_folder(folder: Path, shape: Shape | None) -> Dataset:
    """Open a folder of images in one of the layouts of docs/formats.md.

    Args:
        folder: The set's folder, or one that holds only that folder.
        shape: The height, width and channels to convert to. If None, all images must have one size.
    """
    root = _skip_lone_subfolders(folder)
    splits: dict[Split, Path] = dict(split_folders(root).items())
    listings = {split: _list(path, min_classes=1) for split, path in splits.items()}
    listings = listings or {"everything": _list(root, min_classes=2)}
    if "train" in listings and "test" not in listings:
        listings = {"everything": listings["train"]}
    if not all(listing.files for listing in listings.values()):
        raise no_images(folder)

    classes = tuple(sorted({name for listing in listings.values() for name in listing.names or ()}))
    if len(classes) > MAX_CLASSES:
        raise SemodemError(
            f"{shown(root)} has {len(classes):,} class folders, over the limit of {MAX_CLASSES:,}. "
            "Name a folder that has one subfolder for each class."
        )
    if "train" in listings and (untrained := set(classes) - set(listings["train"].names or classes)):
        notice(f"These classes have no training images: {shown(', '.join(sorted(untrained)))[:200]}.")
    shape = shape or _common_shape(file for listing in listings.values() for file in listing.files)
    loaders = {split: partial(_load, listing, classes, shape) for split, listing in listings.items()}
    return Dataset(name_as_text(folder.resolve().name), classes, root, loaders)


def list_split(folder: Path) -> tuple[list[str], list[str] | None]:
    """The image files in the folder of one split, and their class names if it has class folders."""
    listing = _list(folder, min_classes=1)
    if not listing.files:
        raise no_images(folder)
    return listing.files, listing.names


def _skip_lone_subfolders(folder: Path) -> Path:
    """Descend while a folder holds only one subfolder, as it does after unpacking an archive."""
    while not split_folders(folder) and len(inner := image_subfolders(folder)) == 1:
        if loose := images_in(folder):
            if len(image_subfolders(inner[0])) < 2 or len(loose) >= len(list(images_below(inner[0]))):
                break
            _notice_skipped(folder, len(loose))
        folder = inner[0]
    return folder


def _list(folder: Path, min_classes: int) -> _FileList:
    loose = images_in(folder)
    files, names = [], []
    for class_folder in image_subfolders(folder):
        members = list(images_below(class_folder))
        files += members
        # macOS and Linux store accented letters in different Unicode normal forms.
        names += [name_as_text(class_folder.name)] * len(members)
    if len(set(names)) < min_classes or len(loose) > len(files):
        return _FileList(loose + files, None)
    if loose:
        _notice_skipped(folder, len(loose))
    return _FileList(files, names)


def _notice_skipped(folder: Path, count: int) -> None:
    notice(f"Images that lie in {shown(folder)} outside any class folder are skipped ({count}).")


def _common_shape(files: Iterable[str]) -> Shape:
    """The size that all files share, in colour if any of them is."""
    shapes = ((file, read_shape(Path(file))) for file in files)
    first, (height, width, channels) = next(shapes)
    for file, shape in shapes:
        if shape[:2] != (height, width):
            raise SemodemError(
                f"The images differ in size: {shown(first)} is {width} x {height}, "
                f"{shown(file)} is {shape[1]} x {shape[0]}. Set the recipe key data.shape to the height, "
                'width and channels to convert them to, as in --set "data.shape=[64,64,3]".'
            )
        channels = max(channels, shape[2])
    return height, width, channels


def _load(listing: _FileList, classes: tuple[str, ...], shape: Shape) -> FolderImages:
    index = {name: label for label, name in enumerate(classes)}
    labels = None if listing.names is None else np.array([index[name] for name in listing.names], np.int64)
    return FolderImages(listing.files, labels, shape)
