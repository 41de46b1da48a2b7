"""The pictures that pages have chosen to send. Each has its own outcome, so no page shows another's."""

import secrets
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path

from PIL import Image

from semodem.io.pictures import read_image
from semodem.io.pictures.file_errors import shown
from semodem.io.pictures.image_set import Pixels
from semodem.station.album import PREVIEW_SIDE, as_jpeg
from semodem.support.errors import SemodemError, collected_notices
from semodem.support.text import printable

_KEPT = 8
_MAX_NAME_LENGTH = 80


@dataclass(frozen=True)
class Outcome:
    """How the latest job with a picture ended.

    Attributes:
        notices: What was changed on the way, such as the picture's size.
        jpeg: A preview, to show in place of the original.
    """

    text: str = ""
    failed: bool = False
    notices: tuple[str, ...] = ()
    jpeg: bytes = b""


@dataclass
class Draft:
    """An uploaded picture. Its file is kept, which is far smaller than its pixels."""

    name: str
    content: bytes
    jpeg: bytes = b""
    outcome: Outcome = field(default_factory=Outcome)
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    def read(self) -> tuple[Pixels, list[str]]:
        """Its pixels, uint8 [H, W, C], and the notices that reading them gave."""
        with tempfile.TemporaryDirectory() as folder, collected_notices() as notices:
            path = Path(folder) / "upload"
            path.write_bytes(self.content)
            try:
                pixels = read_image(path)
            except SemodemError as error:
                raise SemodemError(str(error).replace(shown(path), "The file")) from error
        return pixels, [text.replace(shown(path), "The file") for text in notices]


class Drafts:
    """The latest few uploads, by their keys. It takes one whatever else the station is doing."""

    def __init__(self) -> None:
        self._drafts: dict[str, Draft] = {}
        self._reading = threading.Lock()  # Pictures are decoded one at a time, to bound the memory.

    def add(self, name: str, content: bytes) -> Draft:
        """Keep an image file, or raise if it cannot be read."""
        draft = Draft(printable(name[:_MAX_NAME_LENGTH]) or "a picture", content)
        with self._reading:
            pixels, notices = draft.read()
            picture = Image.fromarray(pixels.squeeze(2) if pixels.shape[2] == 1 else pixels)
            draft.jpeg = as_jpeg(picture, PREVIEW_SIDE)
            draft.outcome = Outcome("Ready to preview or send.", notices=tuple(notices))
            self._drafts = dict([*self._drafts.items(), (draft.key, draft)][-_KEPT:])
        return draft

    def get(self, key: str) -> Draft | None:
        """None for a picture of an earlier run, or one that later uploads have pushed out."""
        return self._drafts.get(key)
