"""Lists the image files in folders, skipping hidden files and those that operating systems leave."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from semodem.io.pictures.file_errors import reading, shown
from semodem.io.pictures.formats import starts_like_image
from semodem.support.errors import SemodemError

SplitName = Literal["train", "test"]

_TRAIN_NAMES = ("train", "training")
_TEST_NAMES = ("test", "testing", "val", "valid", "validation")
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin", "lost+found", "__pycache__"}
_IMAGE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".avif"),
    *(".heic", ".heif", ".pbm", ".pgm", ".ppm", ".jp2"),
)


def find_images(paths: Sequence[Path]) -> list[Path]:
    """Each file of `paths`, in the order given, with each folder replaced by its sorted images."""
    found: list[Path] = []
    for path in map(Path, paths):
        with reading(path):
            path.stat()
        if len(paths) > 1 and path.name.lower() in _CLUTTER:  # A shell's wildcard matches these too.
            continue
        images = sorted(map(Path, images_below(path))) if path.is_dir() else [path]
        if not images:
            raise no_images(path)
        found += images
    return found


def has_images(folder: Path) -> bool:
    """Whether there is an image anywhere below `folder`."""
    return any(images_below(folder))


def no_images(folder: Path) -> SemodemError:
    """The error for a folder without images."""
    return SemodemError(f"{shown(folder)} holds no images. Name a folder with pictures, such as PNG or JPEG.")


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, or left behind by an operating system."""
    return name.startswith(".") or name.lower() in _CLUTTER


def subfolders(folder: Path) -> list[Path]:
    """The folders directly in `folder`, sorted, without clutter."""
    with reading(folder), os.scandir(folder) as entries:
        names = [entry.name for entry in entries if not is_clutter(entry.name) and entry.is_dir()]
    return [folder / name for name in sorted(names)]


def split_folders(root: Path) -> dict[SplitName, Path]:
    """The train and test folders in `root`. Of several test folders, one with class folders is chosen."""
    present = {path.name.lower(): path for path in subfolders(root)}
    found: dict[SplitName, Path] = {}
    options: dict[SplitName, tuple[str, ...]] = {"train": _TRAIN_NAMES, "test": _TEST_NAMES}
    for split, names in options.items():
        if paths := [present[name] for name in names if name in present and has_images(present[name])]:
            found[split] = max(paths, key=lambda path: bool(subfolders(path)))
    # A folder "train" beside "bus" and "car" is a class, not a split.
    others = (path for name, path in present.items() if name not in _TRAIN_NAMES + _TEST_NAMES)
    if len(found) == 1 and not image_subfolders(*found.values()) and any(map(has_images, others)):
        return {}
    return found


def image_subfolders(folder: Path) -> list[Path]:
    """The subfolders that hold images."""
    real = folder.resolve()
    return [path for path in subfolders(folder) if any(images_below(path, frozenset({real, *real.parents})))]


def images_in(folder: Path) -> list[str]:
    """The images directly in `folder`, sorted. They are `str`, since millions of `Path` would be slow."""
    with reading(folder), os.scandir(folder) as entries:
        return sorted(entry.path for entry in entries if _is_image(entry))


def images_below(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[str]:
    """The images in `folder`, then those of each subfolder. Links are followed, except to `ancestors`."""
    real = folder.resolve()
    if real not in ancestors:
        yield from images_in(folder)
        for subfolder in subfolders(folder):
            yield from images_below(subfolder, ancestors | {real, *real.parents})


def _is_image(entry: os.DirEntry[str]) -> bool:
    # An image's extension is enough, so that a damaged file or a broken link is reported and not skipped.
    if is_clutter(entry.name):
        return False
    if entry.name.lower().endswith(_IMAGE_SUFFIXES):
        return entry.is_file() or not Path(entry.path).exists()
    return entry.is_file() and starts_like_image(Path(entry.path))
