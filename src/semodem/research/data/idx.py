"""The IDX files of MNIST and its relatives, gzipped or not."""

import gzip
import io
import math
import struct
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from semodem.io.pictures.file_errors import damaged, reading, shown
from semodem.io.pictures.image_set import Pixels, SpooledImages
from semodem.research.data.dataset import Loaders, Split
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SIDE

MAX_IDX_BYTES = 2**31
MAX_BYTES_IN_MEMORY = 2**26

_PREFIXES: dict[Split, str] = {"train": "train", "test": "t10k"}
_UNSIGNED_BYTES = 0x08
_CHUNK_BYTES = 2**22


def read_idx(path: Path, rank: int) -> Pixels:
    """The uint8 array of `rank` axes that the file holds."""
    values = io.BytesIO()
    sizes = _copy_values(path, rank, values)
    return np.frombuffer(values.getbuffer(), np.uint8).reshape(sizes)


def _copy_values(path: Path, rank: int, target: IO[bytes]) -> tuple[int, ...]:
    """Check the header, copy the values to `target`, and return the size of each axis."""
    with reading(path), path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        header = stream.read(4 + 4 * rank)
        if len(header) < 4 + 4 * rank or header[:4] != bytes((0, 0, _UNSIGNED_BYTES, rank)):
            raise damaged(path, f"it does not start as an IDX file of bytes with {rank} axes does")
        sizes = struct.unpack(f">{rank}I", header[4:])
        total = math.prod(sizes)
        if not 0 < total <= MAX_IDX_BYTES or max(sizes[1:], default=0) > MAX_SIDE:
            raise damaged(
                path,
                f"it claims the size {sizes}; the limits are 1 to {MAX_IDX_BYTES:,} values "
                f"and {MAX_SIDE:,} pixels a side",
            )
        # Reading in chunks bounds the memory by what the file holds, whatever its header claims.
        while target.tell() <= total and (chunk := stream.read(_CHUNK_BYTES)):
            target.write(chunk)
    if target.tell() != total:
        raise damaged(path, f"it holds {'fewer' if target.tell() < total else 'more'} values than it claims")
    return sizes


def idx_class_count(folder: Path) -> int:
    """One more than the highest label in `folder`."""
    return 1 + max((int(labels.max()) for labels in _labels(folder)), default=0)


def labels_start_with(folder: Path, starts: tuple[str, ...]) -> bool:
    """Whether the first ten labels of a split, as digits, are one of `starts`."""
    try:
        return any("".join(map(str, labels[:10])) in starts for labels in _labels(folder))
    except SemodemError:  # The damage is reported later, if this folder is the one that is opened.
        return False


def idx_loaders(folder: Path, class_count: int) -> Loaders:
    """A loader for each split with an IDX file in `folder`."""
    return {
        split: partial(_load, folder, prefix, class_count)
        for split, prefix in _PREFIXES.items()
        if _find(folder, prefix, "images", 3) or _find(folder, prefix, "labels", 1)
    }


def _labels(folder: Path) -> Iterator[Pixels]:
    paths = (_find(folder, prefix, "labels", 1) for prefix in _PREFIXES.values())
    return (read_idx(path, 1) for path in paths if path)


def _find(folder: Path, prefix: str, kind: str, rank: int) -> Path | None:
    names = (f"{prefix}-{kind}{joint}idx{rank}-ubyte{end}" for end in ("", ".gz") for joint in "-.")
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _require(folder: Path, prefix: str, kind: str, rank: int) -> Path:
    if path := _find(folder, prefix, kind, rank):
        return path
    raise SemodemError(
        f"{shown(folder)} lacks {prefix}-{kind}-idx{rank}-ubyte. Put it there, gzipped or not."
    )


def _load(folder: Path, prefix: str, class_count: int) -> SpooledImages:
    labels_path = _require(folder, prefix, "labels", 1)
    labels = read_idx(labels_path, 1)
    spool = tempfile.SpooledTemporaryFile(MAX_BYTES_IN_MEMORY)  # noqa: SIM115 (the images keep it)
    count, height, width = _copy_values(_require(folder, prefix, "images", 3), 3, spool)
    if len(labels) != count:
        raise damaged(labels_path, f"it has {len(labels)} labels for {count} images")
    if labels.max() >= class_count:
        raise damaged(labels_path, f"it has the label {labels.max()}, but there are {class_count} classes")
    return SpooledImages(spool, (height, width, 1), labels)
