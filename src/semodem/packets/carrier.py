"""What turns an image into the rows of its packets, and rows back into what they meant."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from semodem.coders import Coder, Effort, Recovered, Size
from semodem.coders.base import Pixels
from semodem.coders.photo.resampling import shrunk
from semodem.coders.photo.search import fewest_shrink_steps
from semodem.packets.erasure import Rows, interpolate
from semodem.packets.header import Header
from semodem.support.errors import notice

MAX_PIXELS = 1 << 24
"""The largest picture that a packet may claim."""


def allowed_size(size: Size) -> Size:
    """The size that packets state for a picture of `size`."""
    height, width = allowed = shrunk(size, fewest_shrink_steps(size, 0, MAX_PIXELS))
    if allowed != size:
        notice(
            f"A picture of {size[1]} x {size[0]} is too large for packets, and arrives as {width} x {height}."
        )
    return allowed


@dataclass(eq=False)
class Assembly:
    """What a receiver holds of one picture."""

    header: Header
    serial: int
    callsign: str | None
    held: dict[int, bytes] = field(default_factory=dict)
    """The rows by their index. Once there are k, they are the first k, and have passed the tag's check."""
    settled: bool = False

    @property
    def complete(self) -> bool:
        return len(self.held) == self.header.rows

    def rows(self) -> Rows:
        """Those that are held, in their order."""
        return np.frombuffer(b"".join(self.held.values()), np.uint8).reshape(len(self.held), -1)

    def solved(self, count: int, columns: slice = slice(None)) -> Rows:
        """The first `count` rows of those columns, if that many determine them."""
        return interpolate(self.rows()[:count, columns], list(self.held)[:count], range(count))


class Meaning(NamedTuple):
    """What one picture's rows were decoded to."""

    outputs: Recovered
    row: int
    """Its place in `outputs`."""
    size: Size
    """Of the sender's original."""
    symbols: int | None = None


class Carrier(ABC):
    """Both ends of one kind of content.

    Attributes:
        key: The `Header.model` of its packets.
        checks_rows: Whether the tag is a hash of the rows alone, which the receiver can check. Otherwise it
            covers the sender's pixels and the occasion too, so that two sightings with one latent stay two.
    """

    key: int
    checks_rows: bool

    @property
    @abstractmethod
    def coder(self) -> Coder: ...

    @abstractmethod
    def encode(
        self, pixels: Pixels, count: int, width: int, lossy: bool, effort: Effort
    ) -> tuple[bool, Rows]:
        """The header's flag, and up to `count` rows of up to `width` bytes, for uint8 [H, W, 1 or 3].

        `lossy` says whether the sender expects to lose packets.
        """

    @abstractmethod
    def improves(self, assembly: Assembly, index: int) -> bool:
        """Whether the row `index`, just added to an incomplete picture, changes what `decode` gives."""

    @abstractmethod
    def decode(self, assemblies: Sequence[Assembly]) -> Iterator[Meaning | None]:
        """For each, the most that its rows give. None if they give nothing, or claim what no sender would."""
