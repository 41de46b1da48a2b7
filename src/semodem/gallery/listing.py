"""Lists a gallery's pictures and their classes, without decoding them."""

import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from semodem.io.pictures.directory_scan import images_below, no_images, split_folders
from semodem.io.pictures.file_errors import reading, shown
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_CLASSES, MAX_GALLERY_PICTURES
from semodem.support.text import name_as_text


@dataclass(frozen=True)
class Listing:
    """The pictures below a folder.

    Attributes:
        names: Their paths within the folder.
        classes: The class name of each, or None for one that lies in no class folder.
    """

    names: list[str]
    classes: list[str | None]


def list_gallery(folder: Path) -> Listing:
    """Find the pictures at any depth. The classes are the subfolders at the first level that has several."""
    with reading(folder):
        folder.stat()
    if not folder.is_dir():
        raise SemodemError(f"The gallery {shown(folder)} is a file. Name a folder of pictures.")
    start = len(str(folder.absolute() / "x")) - 1
    names = [path[start:] for path in islice(images_below(folder.absolute()), MAX_GALLERY_PICTURES + 1)]
    if not names:
        raise no_images(folder)
    if len(names) > MAX_GALLERY_PICTURES:
        raise SemodemError(
            f"The gallery {shown(folder)} holds more than the limit of {MAX_GALLERY_PICTURES:,} pictures. "
            "Name one of its subfolders."
        )
    classes = _classes(folder, names)
    if (count := len(set(classes) - {None})) > MAX_CLASSES:
        raise SemodemError(
            f"The gallery {shown(folder)} has {count:,} class folders, over the limit of {MAX_CLASSES:,}. "
            "Name a folder that has one subfolder for each class."
        )
    return Listing(names, classes)


def _classes(folder: Path, names: list[str]) -> list[str | None]:
    parents = [name.rpartition(os.sep)[0] for name in names]
    paths = {parent: Path(parent).parts for parent in set(parents)}
    depth = 0
    while len(level := {parts[depth] for parts in paths.values() if len(parts) > depth}) == 1:
        folder, depth = folder / level.pop(), depth + 1
    if level and split_folders(folder):  # The classes of a data set lie below "train" and "test".
        depth += 1
    # macOS and Linux store accented letters in different Unicode normal forms.
    class_of = {parent: name_as_text(parts[depth]) for parent, parts in paths.items() if len(parts) > depth}
    return [class_of.get(parent) for parent in parents]
