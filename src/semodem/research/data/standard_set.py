"""What semodem needs to know about a standard data set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from semodem.research.data.dataset import Loaders


@dataclass(frozen=True)
class StandardSet:
    """How to recognise, read and download one standard set.

    Attributes:
        name: What recipes call it.
        classes: The name of each label.
        loaders: Given a folder, a loader for each split whose files lie directly in it.
        url: The address of the folder that holds the official files.
        checksums: "algorithm:digest" for each file to download.
        archives: The names of all official archives.
        matches_content: Given a folder, whether it holds this set and not another of the same layout.
    """

    name: str
    classes: tuple[str, ...]
    loaders: Callable[[Path], Loaders]
    url: str
    checksums: Mapping[str, str]
    archives: tuple[str, ...] = ()
    matches_content: Callable[[Path], bool] = lambda folder: True
