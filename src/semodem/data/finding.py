"""Finds the image files in folders and passes over the clutter that real folders have."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from semodem.data.file_errors import reading, shown
from semodem.data.image_files import starts_like_image
from semodem.support.errors import SemodemError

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
        if len(paths) > 1 and path.name.lower() in _CLUTTER:  # as a shell's * brings them
            continue
        images = sorted(map(Path, images_below(path))) if path.is_dir() else [path]
        if not images:
            raise no_images(path)
        found += images
    return found


def has_images(folder: Path) -> bool:
    return any(images_below(folder))


def no_images(folder: Path) -> SemodemError:
    return SemodemError(f"{shown(folder)} holds no images. Name a folder with pictures, such as PNG or JPEG.")


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, or left behind by an operating system."""
    return name.startswith(".") or name.lower() in _CLUTTER


def subfolders(folder: Path) -> list[Path]:
    """The folders directly in `folder`, sorted, without clutter."""
    with reading(folder), os.scandir(folder) as entries:
        names = [entry.name for entry in entries if not is_clutter(entry.name) and entry.is_dir()]
    return [folder / name for name in sorted(names)]


def images_in(folder: Path) -> list[str]:
    """The images directly in `folder`, sorted. Text, not `Path`, since there may be millions."""
    with reading(folder), os.scandir(folder) as entries:
        return sorted(entry.path for entry in entries if _is_image(entry))


def images_below(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[str]:
    """The images in `folder`, then those of each subfolder. Links are followed, but not in circles."""
    real = folder.resolve()
    if real not in ancestors:
        yield from images_in(folder)
        for subfolder in subfolders(folder):
            yield from images_below(subfolder, ancestors | {real, *real.parents})


def _is_image(entry: os.DirEntry[str]) -> bool:
    # A file named like an image counts whatever it holds, so that a broken one or a dead link is reported.
    if is_clutter(entry.name):
        return False
    if entry.name.lower().endswith(_IMAGE_SUFFIXES):
        return entry.is_file() or not Path(entry.path).exists()
    return entry.is_file() and starts_like_image(Path(entry.path))
