"""Opens a data set given its path, or the name of a standard set."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from semodem.io.pictures.directory_scan import has_images, is_clutter
from semodem.io.pictures.file_errors import reading, shown
from semodem.io.pictures.image_set import ImageSet, Shape
from semodem.io.pictures.pixels import ConformedImages, check_shape
from semodem.research.data.archives import ARCHIVE_SUFFIXES, is_archive, unpack
from semodem.research.data.dataset import Dataset
from semodem.research.data.downloading import download, download_folder, is_interrupted
from semodem.research.data.folders import open_folder
from semodem.research.data.idx import idx_class_count, idx_loaders
from semodem.research.data.standard import STANDARD_SETS
from semodem.research.data.standard_search import Candidate, find_standard_sets, folder_name
from semodem.research.data.standard_set import StandardSet
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.files import cache_folder

DEBIAN_FOLDER = Path("/usr/share/datasets")


def open_dataset(path: Path | None, name: str | None = None, shape: Shape | None = None) -> Dataset:
    """Open a data set. Its images are read only when a split is first used.

    Args:
        path: A folder or an archive. If None, the standard set `name` is looked for in the usual
            places, and downloaded if it is in none.
        name: A standard set's name. With a `path`, it only decides between several sets found there.
        shape: The height, width and channels to convert the images to. If None, they keep their own.
    """
    if shape is not None:
        check_shape(shape)
        shape = (shape[0], shape[1], shape[2])
    path = _locate(name) if path is None else Path(path)
    with reading(path):
        path.stat()
    if path.is_dir():
        candidates = find_standard_sets(path)
        archives = [] if candidates or has_images(path) else _archives_in(path)
        if len(archives) != 1:
            return _open(path, candidates, name, shape)
        path = archives[0]
    if not (path.is_file() and is_archive(path)):
        raise SemodemError(
            f"{shown(path)} is neither a folder nor a tar or zip archive. Name the data set's folder."
        )
    return _open_archive(path, name, shape)


def _open_archive(archive: Path, name: str | None, shape: Shape | None) -> Dataset:
    folder = unpack(archive)
    # Nested archives are not unpacked, because an archive can contain itself.
    return _open(
        folder,
        [candidate for candidate in find_standard_sets(folder) if candidate.path.is_dir()],
        name,
        shape,
    )


def _open(folder: Path, candidates: list[Candidate], name: str | None, shape: Shape | None) -> Dataset:
    if not candidates:
        if name in STANDARD_SETS and not has_images(folder):
            raise SemodemError(
                f"{shown(folder)} holds no images, and {name} is neither in it nor one level below. "
                "Name the folder that holds the set's files."
            )
        return open_folder(folder, shape)
    candidate = _choose(candidates, folder, name)
    if candidate.path.is_file():
        return _open_archive(candidate.path, name, shape)
    dataset = _open_standard(candidate, name)
    if shape is None:
        return dataset
    loaders = {split: partial(_converted, load, shape) for split, load in dataset.loaders.items()}
    return replace(dataset, loaders=loaders)


def _choose(candidates: list[Candidate], folder: Path, name: str | None) -> Candidate:
    by_name: dict[str, Candidate] = {}
    for candidate in candidates:
        by_name.setdefault(
            candidate.standard.name if candidate.standard else folder_name(candidate.path), candidate
        )
    if name is not None and name in by_name:
        return by_name[name]
    if len(by_name) == 1:
        return candidates[0]
    lacking = f", but not {shown(name)}" if name else ""
    paths = ", ".join(shown(candidate.path) for candidate in by_name.values())
    raise SemodemError(f"{shown(folder)} holds several data sets{lacking}. Name one of them: {paths}.")


def _open_standard(candidate: Candidate, name: str | None) -> Dataset:
    standard = candidate.standard or STANDARD_SETS.get(name or "")
    if standard and (loaders := standard.loaders(candidate.path)):
        return Dataset(standard.name, standard.classes, candidate.path, loaders)
    count = idx_class_count(candidate.path)
    return Dataset(
        folder_name(candidate.path),
        tuple(map(str, range(count))),
        candidate.path,
        idx_loaders(candidate.path, count),
    )


def _converted(load: Callable[[], ImageSet], shape: Shape) -> ImageSet:
    images = load()
    return images if images.shape == shape else ConformedImages(images, shape)


def _archives_in(folder: Path) -> list[Path]:
    paths = (path for path in folder.iterdir() if not is_clutter(path.name))
    return [path for path in paths if path.name.lower().endswith(ARCHIVE_SUFFIXES)]


def _locate(name: str | None) -> Path:
    """Where the standard set `name` is, after a download if it is in none of the usual places."""
    if name is None:
        raise SemodemError("No data set is named. Give a folder of images with --data.")
    if name not in STANDARD_SETS:
        error = unknown_name("standard data set", name, STANDARD_SETS)
        raise SemodemError(f"{error} For your own images, give their folder with --data.")
    standard = STANDARD_SETS[name]
    chosen = [Path(os.environ["SEMODEM_DATA"])] if os.environ.get("SEMODEM_DATA") else []
    for place in (*chosen, cache_folder(), Path("data"), DEBIAN_FOLDER):
        for candidate in find_standard_sets(place) if os.access(place, os.R_OK) and place.is_dir() else ():
            if _is_usable(candidate, standard, trusted=candidate.path in chosen):
                return candidate.path
    return download(standard)


def _is_usable(candidate: Candidate, standard: StandardSet, trusted: bool) -> bool:
    """With `trusted`, files that could be any of several sets count as `standard`."""
    if candidate.path == download_folder(standard) and is_interrupted(standard):
        return False
    if candidate.standard is None:
        return trusted and bool(standard.loaders(candidate.path))
    return candidate.standard is standard
