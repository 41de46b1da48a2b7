"""Finds the standard sets in and just below a folder."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from semodem.io.pictures.directory_scan import subfolders
from semodem.io.pictures.file_errors import reading
from semodem.research.data.standard import STANDARD_SETS
from semodem.research.data.standard_set import StandardSet


@dataclass(frozen=True)
class Candidate:
    """A folder with the layout of a standard set, or an official archive.

    Attributes:
        path: The folder or archive.
        standard: Which set it is. None if several sets share the layout, and neither the content nor
            the folder's name tells them apart.
    """

    path: Path
    standard: StandardSet | None


def find_standard_sets(root: Path) -> list[Candidate]:
    """The sets in `root` or its subfolders, with archives last. If `root` itself is a set, only that."""
    with reading(root):
        if candidate := _recognise(root):
            return [candidate]
        folders = list(_nearby(root))
        candidates = [candidate for folder in folders if (candidate := _recognise(folder))]
        return candidates + [
            Candidate(folder / archive, standard)
            for folder in (root, *folders)
            for standard in STANDARD_SETS.values()
            for archive in standard.archives
            if (folder / archive).is_file()
        ]


def folder_name(folder: Path) -> str:
    """The name of a set's folder. For torchvision's layout `<Name>/raw`, that is `<Name>`."""
    folder = Path(os.path.normpath(folder.absolute()))
    return folder.parent.name if folder.name == "raw" else folder.name


def _nearby(root: Path) -> Iterator[Path]:
    for folder in subfolders(root):
        if os.access(folder, os.R_OK | os.X_OK):
            yield folder
            if (folder / "raw").is_dir() or any(_is_named(folder, name) for name in STANDARD_SETS):
                yield from subfolders(folder)


def _recognise(folder: Path) -> Candidate | None:
    fitting = [standard for standard in STANDARD_SETS.values() if standard.loaders(folder)]
    if not fitting:
        return None
    by_content = [standard for standard in fitting if standard.matches_content(folder)]
    by_name = [standard for standard in fitting if _is_named(folder, standard.name)]
    return Candidate(folder, next(iter(by_content + by_name), None))


def _is_named(folder: Path, name: str) -> bool:
    return re.sub(r"[-_ ]", "", folder_name(folder).lower()) == name.replace("-", "")
