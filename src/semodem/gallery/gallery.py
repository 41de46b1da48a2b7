"""The Python interface to a folder of the receiver's own pictures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import semodem
from semodem.coders import Coder, HasCoder, open_coder
from semodem.coders.base import Floats
from semodem.coders.latent import LatentCoder
from semodem.gallery.embedding import Embedded, Embedder
from semodem.gallery.labelling import GalleryCoder
from semodem.gallery.listing import list_gallery
from semodem.gallery.prefix import PrefixLength, prefix_features
from semodem.gallery.prototypes import Indices, Prototypes, View, unit
from semodem.io.pictures.file_errors import shown
from semodem.support.errors import SemodemError, missing_extra, notice

if TYPE_CHECKING:
    from torch import Tensor

    from semodem.link import Link

SHORTLIST = 1000
"""The nearest pictures by their whole features, which a search then ranks by what the stream carried."""


@dataclass(frozen=True)
class Match:
    """A picture of a gallery that resembles a received image.

    Attributes:
        file: Its path, which begins with the gallery's folder.
        similarity: The cosine similarity of the two feature vectors, from -1 to 1.
        label: The name of its class folder, if it lies in one.
    """

    file: Path
    similarity: float
    label: str | None = None


class Gallery:
    """The receiver's own pictures, to search with received features and to label images by.

    The pictures are embedded when the gallery is opened. Their features are cached, so that the next opening
    embeds only new and changed files. A file that cannot be read is skipped with a `SemodemNotice`.

    Args:
        folder: Holds the pictures, at any depth. Two or more subfolders are taken as classes.
        model: A shipped model's name, a model file, or a `Link`. It must have features.
        progress: Whether to show the embedding's progress on standard error.
        stop: Is asked before each file. Once it returns true, the work so far is cached and
            KeyboardInterrupt is raised.

    Attributes:
        folder: As it was given.
        names: The path of each of the N pictures within the folder.
        vectors: Their features, as unit vectors: float32 [N, F].
        classes: The sorted class names. Empty without class folders.
        coder: The model, for `Modem`. With class folders, its labels are the gallery's classes, or "" where
            nothing is near, and its confidence is calibrated for each image's channel.
    """

    def __init__(
        self,
        folder: str | Path,
        model: str | Path | HasCoder | Coder = "features",
        *,
        progress: bool = True,
        stop: Callable[[], bool] | None = None,
    ) -> None:
        self.folder = Path(folder)
        coder = open_coder(model)
        coder = coder.plain if isinstance(coder, GalleryCoder) else coder
        if not (coder.has_features and isinstance(coder, LatentCoder)):
            raise SemodemError(
                f"{coder.name} gives no features, so it cannot search a gallery. Use a model that does, such "
                "as 'features', or train one with the task 'retrieval'."
            )
        self._plain, self._length_of = coder, PrefixLength(coder)
        embedded = Embedder(self.folder, list_gallery(self.folder), coder).run(
            progress, stop or (lambda: False)
        )
        self.names: tuple[str, ...] = tuple(embedded.listing.names)
        self.vectors: Floats = embedded.features
        classes = sorted(set(filter(None, embedded.listing.classes)))
        self.classes: tuple[str, ...] = tuple(classes) if len(classes) > 1 else ()
        self._labels = embedded.listing.classes
        self.coder: Coder = self._labelling(embedded) if self.classes else coder

    @cached_property
    def link(self) -> "Link":
        """`coder` as a `Link`, for symbols of your own. It needs the extra `research`."""
        return semodem.Link(self.coder)

    @property
    def features(self) -> "Tensor":
        """`vectors` as a tensor, as `Link.embed` gives them. It needs the extra `research`."""
        if not find_spec("torch"):
            raise missing_extra("Gallery.features, unlike Gallery.vectors,", "research")
        return import_module("torch").from_numpy(self.vectors)

    def __repr__(self) -> str:
        return f"<Gallery {str(self.folder)!r} of {len(self):,} pictures in {len(self.classes):,} classes>"

    def __len__(self) -> int:
        return len(self.names)

    def search(self, features: Any, count: int = 5, *, symbols: int | None = None) -> list[Match]:
        """Find the pictures nearest to one image.

        Args:
            features: One vector [F]: `ReceivedImage.features`, or a row of `Received.features` or of
                `Link.embed`.
            count: The most matches to return.
            symbols: The length of the stream that brought the features. With the model `features`, the
                pictures are compared by what that carried. By default, it is read off the vector.

        Returns:
            The matches, the most similar first.
        """
        count, query = _as_count(count, "matches"), self._as_query(features)
        symbols = self._length_of(query) if symbols is None else symbols
        if symbols is None:
            similarities, indices = nearest(self.vectors, query, count)
        else:
            view = partial(prefix_features, self._plain, symbols=_as_count(symbols, "symbols"))
            similarities, indices = nearest_through(view, self.vectors, query, count)
        return [
            Match(self.folder / self.names[index], similarity, self._labels[index] if self.classes else None)
            for similarity, index in zip(similarities.tolist(), indices.tolist(), strict=True)
        ]

    def _as_query(self, features: Any) -> Floats:
        width = self.vectors.shape[1]
        try:
            query = np.array(features.tolist() if hasattr(features, "tolist") else features, np.float32)
        except (TypeError, ValueError):
            query = np.zeros(0, np.float32)
        if query.shape not in ((width,), (1, width)) or not np.isfinite(query).all():
            raise SemodemError(
                f"A search takes the features of one image from {self.coder.name}: {width} finite numbers. "
                "An image that was lost has none."
            )
        return unit(query.ravel())

    def _labelling(self, embedded: Embedded) -> Coder:
        index_of: dict[str | None, int] = {name: index for index, name in enumerate(self.classes)}
        labels = [index_of.get(name, -1) for name in self._labels]
        prototypes = Prototypes(self.vectors, np.array(labels))
        probes = {
            row: inputs
            for row, inputs in embedded.probes.items()
            if labels[row] >= 0 and prototypes.counts[labels[row]] > 1
        }
        if not probes:
            notice(
                f"Each class of {shown(self.folder)} has one picture, so labels come without a confidence "
                "and without the answer that nothing is near. Add more pictures of each class."
            )
        return GalleryCoder(self._plain, self.classes, prototypes, probes)


def _as_count(value: Any, things: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise SemodemError(f"The number of {things} cannot be {value!r}. Give a whole number from 1 up.")
    return int(value)


def nearest(features: Floats, query: Floats, count: int) -> tuple[Floats, Indices]:
    """The highest `count` inner products of `query` [F] with `features` [N, F], and their row numbers."""
    products, count = np.vecdot(features, query), min(count, len(features))
    best = np.argpartition(products, -count)[-count:]
    best = best[np.argsort(-products[best])]
    return products[best].clip(-1, 1), best


def nearest_through(view: View, features: Floats, query: Floats, count: int) -> tuple[Floats, Indices]:
    """Like `nearest`, by what `view` makes of the features. Only a shortlist goes through it, for speed."""
    shortlist = nearest(features, query, max(count, SHORTLIST))[1]
    similarities, places = nearest(view(features[shortlist]), query, count)
    return similarities, shortlist[places]
