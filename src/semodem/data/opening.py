"""From a path or a name to a data set."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from semodem.data.archives import ARCHIVE_SUFFIXES, is_archive, unpack
from semodem.data.dataset import Dataset
from semodem.data.downloading import download, download_folder, is_interrupted
from semodem.data.file_errors import reading, shown
from semodem.data.finding import has_images, is_clutter
from semodem.data.folders import open_folder
from semodem.data.idx import idx_class_count, idx_loaders
from semodem.data.image_set import ImageSet, Shape
from semodem.data.pixels import ConformedImages, check_shape
from semodem.data.recognising import Find, find_standard_sets, own_name
from semodem.data.standard import STANDARD_SETS
from semodem.data.standard_set import StandardSet
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.files import cache_folder

DEBIAN_FOLDER = Path("/usr/share/datasets")


def open_dataset(path: Path | None, name: str | None = None, shape: Shape | None = None) -> Dataset:
    """The data set at `path`, a folder or an archive; without a path, the standard set `name`.

    With a path, `name` only settles what the content leaves open. Images are converted to `shape`.
    """
    if shape is not None:
        check_shape(shape)
        shape = (shape[0], shape[1], shape[2])
    path = _locate(name) if path is None else Path(path)
    with reading(path):
        path.stat()
    if path.is_dir():
        finds = find_standard_sets(path)
        archives = [] if finds or has_images(path) else _archives_in(path)
        if len(archives) != 1:
            return _open(path, finds, name, shape)
        path = archives[0]
    if not (path.is_file() and is_archive(path)):
        raise SemodemError(
            f"{shown(path)} is neither a folder nor a tar or zip archive. Name the data set's folder."
        )
    return _open_archive(path, name, shape)


def _open_archive(archive: Path, name: str | None, shape: Shape | None) -> Dataset:
    folder = unpack(archive)
    # Archives inside archives stay shut: one that holds itself would never end.
    return _open(folder, [find for find in find_standard_sets(folder) if find.path.is_dir()], name, shape)


def _open(folder: Path, finds: list[Find], name: str | None, shape: Shape | None) -> Dataset:
    if not finds:
        if name in STANDARD_SETS and not has_images(folder):
            raise SemodemError(
                f"{shown(folder)} holds no images, and {name} is neither in it nor one level below. "
                "Name the folder that holds the set's files."
            )
        return open_folder(folder, shape)
    find = _choose(finds, folder, name)
    if find.path.is_file():
        return _open_archive(find.path, name, shape)
    dataset = _open_standard(find, name)
    if shape is None:
        return dataset
    loaders = {split: partial(_converted, load, shape) for split, load in dataset.loaders.items()}
    return replace(dataset, loaders=loaders)


def _choose(finds: list[Find], folder: Path, name: str | None) -> Find:
    by_name: dict[str, Find] = {}
    for find in finds:
        by_name.setdefault(find.standard.name if find.standard else own_name(find.path), find)
    if name is not None and name in by_name:
        return by_name[name]
    if len(by_name) == 1:
        return finds[0]
    lacking = f", but not {shown(name)}" if name else ""
    paths = ", ".join(shown(find.path) for find in by_name.values())
    raise SemodemError(f"{shown(folder)} holds several data sets{lacking}. Name one of them: {paths}.")


def _open_standard(find: Find, name: str | None) -> Dataset:
    standard = find.standard or STANDARD_SETS.get(name or "")
    if standard and (loaders := standard.loaders(find.path)):
        return Dataset(standard.name, standard.classes, find.path, loaders)
    count = idx_class_count(find.path)
    return Dataset(
        own_name(find.path), tuple(map(str, range(count))), find.path, idx_loaders(find.path, count)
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
        for find in find_standard_sets(place) if os.access(place, os.R_OK) and place.is_dir() else ():
            if _is_usable(find, standard, trusted=find.path in chosen):
                return find.path
    return download(standard)


def _is_usable(find: Find, standard: StandardSet, trusted: bool) -> bool:
    """`trusted` lets files that could be any of several sets pass for this one."""
    if find.path == download_folder(standard) and is_interrupted(standard):
        return False
    if find.standard is None:
        return trusted and bool(standard.loaders(find.path))
    return find.standard is standard
