"""Keeps a gallery's features between runs, as files that are only ever added or removed whole.

No failure of the cache is an error, since everything can be computed again. A file that fails its CRC is
removed, and one of a newer format is skipped with a notice. Files are merged once many or largely stale.

They lie in `galleries/FINGERPRINT-HASH`, where the hash covers the gallery's absolute path, the backbone's
name and pooling, and the model's image shape. Each is an `.npz` archive about n pictures, without pickles:

    format, fingerprint   2, and the model's fingerprint
    stamps                uint8 [n, 16]: the start of the SHA-256 hash of a picture's path in the gallery, its
                          size, and its mtime and ctime in nanoseconds, as text joined by zero bytes
    digests               uint8 [n, 16]: the same of its content, which is consulted if no stamp matches
    features              float32 [n, F]
    input_rows, inputs    the rows that serve for calibration, and what the encoder reads of them: uint8
                          pixels, or a backbone's features. Format 1 has scaled pixels, float32 [n, C, H, W].
"""

import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders import Coder
from semodem.io.pictures.file_errors import reading, shown
from semodem.support.errors import SemodemError, notice
from semodem.support.files import atomic_path, cache_folder

FORMAT = 2
ROWS_PER_FILE = 4096
_HASH_BYTES = 16


class Row(NamedTuple):
    """What is kept of one picture.

    Attributes:
        stamp: From `stamp_of`. While it matches, the file need not be opened.
        digest: From `digest_of`. It finds a picture again that was moved, renamed or touched.
        features: float32 [F].
        inputs: What the sender's encoder reads, if the picture serves for calibration.
    """

    stamp: bytes
    digest: bytes
    features: NDArray[np.float32]
    inputs: NDArray[Any] | None


def stamp_of(name: str, status: os.stat_result) -> bytes:
    """A hash of a file's name, size and times."""
    # The time of the last status change exposes a copy that preserved the size and the modification time.
    facts = f"{name}\0{status.st_size}\0{status.st_mtime_ns}\0{status.st_ctime_ns}"
    return hashlib.sha256(os.fsencode(facts)).digest()[:_HASH_BYTES]


def digest_of(path: Path) -> bytes:
    """A hash of a file's content."""
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()[:_HASH_BYTES]


class FeatureCache:
    """The cached rows of one gallery under one model. Several processes may use it at once.

    Args:
        gallery: The gallery's folder, which is never written to.
        coder: The model.

    Attributes:
        folder: Where the files lie.
        files: Those that were read or written so far.
    """

    def __init__(self, gallery: Path, coder: Coder) -> None:
        self.files: list[Path] = []
        self._fingerprint, self._description = coder.fingerprint, coder.model.description
        self._writable = True
        # The fingerprint covers the weights, but not the backbone, its pooling or the size of the pictures.
        data = self._description.recipe["data"]
        backbone = data.get("backbone"), data.get("patch_mean", False)
        setting = json.dumps([str(gallery.resolve()), *backbone, coder.image_shape])
        name = f"{coder.fingerprint:08x}-{hashlib.sha256(setting.encode()).hexdigest()[:16]}"
        self.folder = cache_folder() / "galleries" / name

    def read(self) -> Iterator[Row]:
        """Every row. A damaged file is removed, and one of a newer format is left alone."""
        try:
            paths = sorted(self.folder.glob("[!.]*.npz"))
        except OSError:
            return
        for path in paths:
            try:
                rows = self._read_file(path)
            except FileNotFoundError:  # Another process has merged the files.
                continue
            except Exception:  # NumPy and zipfile report damage with many kinds of exception.
                notice(f"The cache in {shown(self.folder)} is damaged. Some pictures are embedded again.")
                _remove([path])
                continue
            yield from rows

    def add(self, rows: Sequence[Row]) -> None:
        """Store `rows` in one more file."""
        if not (rows and self._writable):
            return
        probes = {index: row.inputs for index, row in enumerate(rows) if row.inputs is not None}
        path = self.folder / f"{uuid.uuid4().hex[:16]}.npz"
        try:
            with atomic_path(path) as temporary:
                np.savez(
                    temporary,
                    format=np.int64(FORMAT),
                    fingerprint=np.int64(self._fingerprint),
                    stamps=_as_matrix(row.stamp for row in rows),
                    digests=_as_matrix(row.digest for row in rows),
                    features=np.stack([row.features for row in rows]),
                    input_rows=np.array(list(probes), np.int64),
                    inputs=np.array(list(probes.values())),
                )
        except SemodemError as error:
            self._writable = False
            notice(
                f"The gallery's features cannot be cached in {shown(self.folder)}: "
                f"{getattr(error.__cause__, 'strerror', None) or 'it is not a folder'}. They will be "
                "computed again at the next start. Set SEMODEM_CACHE to a folder that can be written."
            )
        else:
            self.files.append(path)

    def replace(self, rows: Iterator[Row]) -> None:
        """Store `rows` in as few files as possible, and only then remove the earlier files."""
        earlier, self.files = self.files, []
        while part := list(islice(rows, ROWS_PER_FILE)):
            self.add(part)
        if self._writable:
            _remove(earlier)

    def _read_file(self, path: Path) -> list[Row]:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if (version := int(arrays["format"])) > FORMAT:
                notice(f"Files of format {version} in {shown(self.folder)} need a newer semodem.")
                return []
            features = arrays["features"]
            if arrays["fingerprint"] != self._fingerprint or features.ndim != 2:
                raise ValueError("The file belongs to another model.")
            stored = arrays["inputs"]
            if version == 1 and stored.ndim == 4:  # Scaled planes, in place of pixels.
                levels = np.moveaxis(stored, 1, 3) * self._description.std + self._description.mean
                stored = (255 * levels).round().astype(np.uint8)
            inputs = dict(zip(arrays["input_rows"].tolist(), stored, strict=True))
            columns = zip(arrays["stamps"], arrays["digests"], features, strict=True)
            rows = [
                Row(stamp.tobytes(), digest.tobytes(), vector, inputs.get(index))
                for index, (stamp, digest, vector) in enumerate(columns)
            ]
        self.files.append(path)
        return rows


def _as_matrix(hashes: Iterable[bytes]) -> NDArray[np.uint8]:
    return np.frombuffer(b"".join(hashes), np.uint8).reshape(-1, _HASH_BYTES)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):  # Windows refuses while another process reads the file.
            path.unlink()
