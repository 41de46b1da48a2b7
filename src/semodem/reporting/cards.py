"""The images on the receiver's page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from semodem.modem.received import ReceivedImage
from semodem.reporting.record import Record

if TYPE_CHECKING:
    from semodem.gallery.gallery import Match

_MAX_CARDS = 120
_PHOTOGRAPH_SIDE = 1200
_SMALL_SIDE = 64


@dataclass
class Card:
    """One image, or `count` lost ones in a row, from index `first` on.

    Attributes:
        advice: The cause and the cure, if anything is amiss.
        source: A copy of the picture as a data URL, if there is a picture.
        large: Whether it is a photograph, which gets the page's whole width.
        matches: The nearest pictures of the gallery, if there is one.
    """

    first: int
    record: Record
    advice: str | None
    count: int = 1
    source: str | None = None
    large: bool = False
    matches: Sequence["Match"] = ()


@dataclass
class Cards:
    """Keeps cards for the first images."""

    kept: list[Card] = field(default_factory=list)

    def add(self, index: int, image: ReceivedImage, record: Record, matches: Sequence["Match"]) -> None:
        """Take image number `index`."""
        last = self.kept[-1] if self.kept else None
        if image.lost and last and "lost" in last.record and last.first + last.count == index:
            last.count += 1
        elif len(self.kept) < _MAX_CARDS:
            card = Card(index, record, image.advice, matches=matches)
            if image.pixels is not None:
                card.large = max(image.pixels.shape[:2]) > _SMALL_SIDE
                card.source = _data_url(image, card.large)
            self.kept.append(card)


def _data_url(image: ReceivedImage, large: bool) -> str:
    picture, content = image.to_pillow(), io.BytesIO()
    side, kind = (_PHOTOGRAPH_SIDE, "jpeg") if large else (2 * _SMALL_SIDE, "png")
    picture.thumbnail((side, side))
    picture.save(content, kind, quality=92, subsampling=0, compress_level=1)
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
