"""The pictures that pages have chosen to send. Each has its own outcome, so no page shows another's."""

import math
import secrets
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from PIL import Image

from semodem.io.pictures import read_image
from semodem.io.pictures.file_errors import shown
from semodem.io.pictures.image_set import Pixels
from semodem.station.album import PREVIEW_SIDE, as_jpeg
from semodem.support.errors import SemodemError, collected_notices
from semodem.support.text import printable

_KEPT = 8
_READY = "Ready to preview or send."
_MAX_NAME_LENGTH = 80
# Each holds a thread of the server, which must stay free for the page and for Cancel.
_MAX_WAITING = 3

Edges = tuple[float, float, float, float]
"""Left, top, right and bottom, as proportions of the whole picture."""


def shown_name(name: str) -> str:
    """An uploaded file's name, as it is shown and logged."""
    return printable(name[:_MAX_NAME_LENGTH])


@dataclass(frozen=True)
class Outcome:
    """How the latest job with a picture ended.

    Attributes:
        notices: What was changed on the way, such as the picture's size.
        jpeg: A preview, to show in place of the original.
        wav: The transmission, to play or to download.
    """

    text: str = ""
    failed: bool = False
    notices: tuple[str, ...] = ()
    jpeg: bytes = b""
    wav: bytes = b""
    key: str = field(default_factory=lambda: secrets.token_hex(8))


@dataclass
class Draft:
    """An uploaded picture. Its file is kept, which is far smaller than its pixels.

    Attributes:
        edges: The part to send, or None for all of it.
        jpeg: That part, for the page.
        whole_jpeg: All of it, likewise.
    """

    name: str
    content: bytes
    edges: Edges | None = None
    jpeg: bytes = b""
    whole_jpeg: bytes = b""
    outcome: Outcome = field(default_factory=Outcome)
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    def read(self) -> tuple[Pixels, list[str]]:
        """The pixels of the part to send, uint8 [H, W, C], and the notices that reading them gave."""
        with tempfile.TemporaryDirectory() as folder, collected_notices() as notices:
            path = Path(folder) / "upload"
            path.write_bytes(self.content)
            try:
                pixels = read_image(path)
            except SemodemError as error:
                raise SemodemError(str(error).replace(shown(path), "The file")) from error
        if self.edges:
            left, top, right, bottom = self.edges
            pixels = pixels[_span(top, bottom, pixels.shape[0]), _span(left, right, pixels.shape[1])].copy()
        return pixels, [text.replace(shown(path), "The file") for text in notices]


class Drafts:
    """The latest few uploads, by their keys. It takes one whatever else the station is doing."""

    def __init__(self) -> None:
        self._drafts: dict[str, Draft] = {}
        self._reading = threading.Lock()  # Pictures are decoded one at a time, to bound the memory.
        self._places = threading.Semaphore(_MAX_WAITING)

    def add(self, name: str, content: bytes) -> Draft:
        """Keep an image file, or raise if it cannot be read."""
        draft = Draft(shown_name(name) or "a picture", content)
        with self._turn():
            draft.jpeg, draft.outcome = _rendered(draft)
            draft.whole_jpeg = draft.jpeg
            self._drafts = dict([*self._drafts.items(), (draft.key, draft)][-_KEPT:])
        return draft

    def crop(self, draft: Draft, edges: Edges | None) -> None:
        """Choose the part to send. A preview or a sound of another part is dropped."""
        if edges and not (0 <= edges[0] < edges[2] <= 1 and 0 <= edges[1] < edges[3] <= 1):
            raise SemodemError("The crop must be a rectangle within the picture. Draw it again.")
        with self._turn():
            draft.jpeg, draft.outcome = _rendered(replace(draft, edges=edges))
            draft.edges = edges

    def get(self, key: str) -> Draft | None:
        """None for a picture of an earlier run, or one that later uploads have pushed out."""
        return self._drafts.get(key)

    def drop_sounds(self) -> None:
        """After the form has changed, a sound that was made from it would mislead."""
        for draft in self._drafts.values():
            if draft.outcome.wav:
                draft.outcome = Outcome(_READY)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise SemodemError("The station is busy reading other pictures. Try again in a moment.")
        try:
            with self._reading:
                yield
        finally:
            self._places.release()


def _rendered(draft: Draft) -> tuple[bytes, Outcome]:
    pixels, notices = draft.read()
    picture = Image.fromarray(pixels.squeeze(2) if pixels.shape[2] == 1 else pixels)
    if draft.edges:
        notices.append(f"It is cropped to {picture.width} x {picture.height}.")
    return as_jpeg(picture, PREVIEW_SIDE), Outcome(_READY, notices=tuple(notices))


def _span(start: float, stop: float, length: int) -> slice:
    """Every pixel that the range touches, which is at least one."""
    first = min(math.floor(start * length), length - 1)
    return slice(first, max(first + 1, math.ceil(stop * length)))
