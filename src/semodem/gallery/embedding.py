"""Gives the features of a gallery's pictures: from the cache where it can, and from the model otherwise."""

import math
import os
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from heapq import nsmallest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders.latent import LatentCoder
from semodem.gallery.cache import ROWS_PER_FILE, FeatureCache, Row, digest_of, stamp_of
from semodem.gallery.listing import Listing
from semodem.io.pictures import as_batch, read_image
from semodem.io.pictures.file_errors import shown
from semodem.io.pictures.image_set import Pixels
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_GALLERY_VALUES
from semodem.support.progress import progress_bar, say

_MOST_PROBES = 1000
_MOST_PROBE_VALUES = 1 << 24
_PIXELS_PER_BATCH = 1 << 16
_SAVE_SECONDS = 5
_SPARE_FILES = 16
_NAMED_FAULTS = 20


class Embedded(NamedTuple):
    """The N pictures of a gallery that could be read.

    Attributes:
        features: Unit vectors [N, F].
        probes: The encoder's inputs of those that serve for calibration, by their index.
    """

    listing: Listing
    features: NDArray[np.float32]
    probes: dict[int, NDArray[Any]]


class _Pending(NamedTuple):
    position: int
    digest: bytes
    pixels: Pixels


class Embedder:
    """One pass over a gallery. Whatever ends it, the features computed so far reach the cache."""

    def __init__(self, folder: Path, listing: Listing, coder: LatentCoder) -> None:
        self._folder, self._listing, self._coder = folder, listing, coder
        self._cache = FeatureCache(folder, coder)
        self._stamps = _stamps(folder, listing.names)
        self._probes = _choose_probes(listing, coder)
        self._features = np.zeros((0, 0), np.float32)
        # No array is kept for each picture. Between a network's large buffers, they would fragment the heap.
        self._digests: list[bytes | None] = [None] * len(listing.names)
        self._inputs: dict[int, NDArray[Any]] = {}
        self._unsaved: list[int] = []
        self._faults: list[SemodemError] = []

    def run(self, progress: bool, stop: Callable[[], bool]) -> Embedded:
        """Embed what the cache lacks. Raises KeyboardInterrupt once `stop` is true."""
        unclaimed = self._read_cache()
        missing = [index for index, digest in enumerate(self._digests) if not digest]
        if missing:
            if progress:
                say(f"Reading {len(missing):,} new or changed of {len(self._stamps):,} gallery pictures.")
            try:
                with progress_bar("Embedding", len(missing), progress) as advance:
                    self._embed(missing, {row.digest: row for row in unclaimed}, advance, stop)
            finally:
                self._save()
        kept = [index for index, digest in enumerate(self._digests) if digest]
        self._report_faults(any_read=bool(kept))
        needed_files = math.ceil(len(kept) / ROWS_PER_FILE)
        if len(unclaimed) > len(kept) / 4 or len(self._cache.files) > needed_files + _SPARE_FILES:
            self._cache.replace(map(self._row, kept))
        return Embedded(
            Listing([self._listing.names[i] for i in kept], [self._listing.classes[i] for i in kept]),
            self._features if len(kept) == len(self._stamps) else self._features[kept],
            {row: self._inputs[index] for row, index in enumerate(kept) if index in self._inputs},
        )

    def _read_cache(self) -> list[Row]:
        """Take the rows of unchanged files, and return the others."""
        index_of = {stamp: index for index, stamp in enumerate(self._stamps)}
        unclaimed = []
        for row in self._cache.read():
            self._allocate(len(row.features))
            index = index_of.get(row.stamp)
            if index is not None and not self._digests[index] and self._suffices(row, index):
                self._keep(index, row)
            else:
                unclaimed.append(row._replace(features=row.features.copy()))
        return unclaimed

    def _embed(
        self,
        missing: list[int],
        known: dict[bytes, Row],
        advance: Callable[[], None],
        stop: Callable[[], bool],
    ) -> None:
        shape = self._coder.image_shape
        batch_size = max(1, _PIXELS_PER_BATCH // (shape[0] * shape[1]))
        pending: list[_Pending] = []
        saved_at = time.monotonic()
        for index in missing:
            if stop():
                self._embed_batch(pending)
                raise KeyboardInterrupt
            path = self._folder / self._listing.names[index]
            try:
                digest = digest_of(path)
                if digest in known and self._suffices(known[digest], index):
                    self._keep(index, known[digest])
                    self._unsaved.append(index)
                else:
                    pending.append(_Pending(index, digest, as_batch([read_image(path)], shape)[0]))
            except SemodemError as fault:
                self._faults.append(fault)
            due = time.monotonic() - saved_at > _SAVE_SECONDS or len(self._unsaved) >= ROWS_PER_FILE
            if due or len(pending) == batch_size:
                self._embed_batch(pending)
                pending = []
            if due:
                self._save()
                saved_at = time.monotonic()
            advance()
        self._embed_batch(pending)

    def _embed_batch(self, pending: list[_Pending]) -> None:
        """As `Coder.embed`, but the encoder's inputs are kept too, so that a backbone runs only once."""
        if not pending:
            return
        inputs = self._coder.prepare(np.stack([picture.pixels for picture in pending]))
        features = self._coder.features(inputs)
        self._allocate(features.shape[1])
        for (index, digest, _), vector, values in zip(pending, features, inputs, strict=True):
            self._keep(index, Row(self._stamps[index], digest, vector, values))
            self._unsaved.append(index)

    def _suffices(self, row: Row, index: int) -> bool:
        return row.inputs is not None or index not in self._probes

    def _allocate(self, width: int) -> None:
        """Make the one matrix of features, as soon as their number is known."""
        if self._features.size:
            return
        if (count := len(self._stamps)) * width > MAX_GALLERY_VALUES:
            raise SemodemError(
                f"The gallery {shown(self._folder)} holds {count:,} pictures, but with {width:,} features "
                f"each the limit is {MAX_GALLERY_VALUES // width:,}. Name one of its subfolders."
            )
        self._features = np.zeros((count, width), np.float32)

    def _keep(self, index: int, row: Row) -> None:
        """Move a row's features into the matrix, and drop inputs that calibration does not need."""
        self._features[index] = row.features
        self._digests[index] = row.digest
        if row.inputs is not None and index in self._probes:
            if not self._inputs:
                self._inputs = dict(
                    zip(
                        self._probes,
                        np.zeros((len(self._probes), *row.inputs.shape), row.inputs.dtype),
                        strict=True,
                    )
                )
            self._inputs[index][:] = row.inputs

    def _row(self, index: int) -> Row:
        return Row(
            self._stamps[index], self._digests[index] or b"", self._features[index], self._inputs.get(index)
        )

    def _save(self) -> None:
        self._cache.add([self._row(index) for index in self._unsaved])
        self._unsaved = []

    def _report_faults(self, any_read: bool) -> None:
        if not any_read:
            raise SemodemError(
                f"No picture of the gallery {shown(self._folder)} can be read. {self._faults[0]}"
            )
        for fault in self._faults[:_NAMED_FAULTS]:
            notice(f"A file of the gallery is skipped. {fault}")
        if (more := len(self._faults) - _NAMED_FAULTS) > 0:
            notice(f"{more:,} more files of the gallery cannot be read, and are skipped.")


def _stamps(folder: Path, names: list[str]) -> list[bytes]:
    """Empty for a file that cannot be reached. The attempt to read it then gives the reason."""
    stamps = [b""] * len(names)
    for index, name in enumerate(names):
        with suppress(OSError):
            stamps[index] = stamp_of(name, os.stat(f"{folder}{os.sep}{name}"))  # noqa: PTH116
    return stamps


def _choose_probes(listing: Listing, coder: LatentCoder) -> set[int]:
    """A pseudo-random sample that changes little when files come and go. Members of classes come first."""
    values = coder.model.description.features or math.prod(coder.image_shape)
    sizes = Counter(filter(None, listing.classes))

    def rank(index: int) -> tuple[bool, int]:
        return sizes[listing.classes[index] or ""] < 2, zlib.crc32(os.fsencode(listing.names[index]))

    count = min(_MOST_PROBES, _MOST_PROBE_VALUES // values)
    return set(nsmallest(count, range(len(listing.names)), rank))
