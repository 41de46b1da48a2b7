"""The Python interface from an image to packets and back."""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from semodem.coders import EFFORTS, Coder, Effort, HasCoder, open_coder
from semodem.coders.base import Pixels
from semodem.io.pictures import as_batch, read_image
from semodem.packets.choosing import CarrierChoice
from semodem.packets.erasure import interpolate
from semodem.packets.header import (
    LARGEST,
    MAX_BYTES,
    MAX_INDEX,
    MAX_ROWS,
    OVERHEAD,
    SMALLEST,
    Header,
    row_width,
    tag_of,
    write_packet,
)
from semodem.packets.received import PacketImage
from semodem.packets.receiver import PacketReceiver
from semodem.support.errors import SemodemError, unknown_name


class Packets:
    """Turns an image into packets of bytes, and whichever of them arrive into a picture, label or features.

    Args:
        model: A shipped model's name, a model file, a `Link`, or a gallery's `coder`. Without one, it sends
            photographs, and receives from every shipped model.
        size: The most bytes of a packet, from 24 to 2,000. A receiver takes any size.
    """

    def __init__(self, model: str | Path | HasCoder | Coder | None = None, *, size: int = 200) -> None:
        self.size = _whole(size, "size of a packet in bytes", SMALLEST, LARGEST)
        self._coder = None if model is None else open_coder(model)
        self._carriers = CarrierChoice(self._coder)

    def __repr__(self) -> str:
        return f"<Packets of {self._coder.name if self._coder else 'photographs'} in {self.size} bytes>"

    def encode(
        self,
        image: Any,
        packets: int,
        loss: float = 0.0,
        *,
        first: int = 0,
        count: int | None = None,
        effort: Effort = "normal",
        sighting: str = "",
    ) -> list[bytes]:
        """Code one image for a budget of packets.

        Args:
            image: A path, a Pillow image or an array, of any size.
            packets: The budget.
            loss: The proportion of those that may be lost, whichever they are, from 0 to below 1. Above 0, a
                photograph also gets a preview, which 3/8 of the packets that it needs will give.
            first: The index of the first packet to return. Packets from `packets` on are further ones, each
                as useful as any that was lost. The image and the other arguments must stay the same.
            count: How many to return. By default, `packets`.
            effort: "fast", "normal" or "best": how long a photograph may take to encode.
            sighting: Any name for this occasion, such as the time. A receiver takes the label or
                features of an equal image for a repeat, unless this differs. Equal photographs are one.

        Returns:
            Packets of one length, which is below `size` only where the image needs no more.
        """
        packets = _whole(packets, "number of packets", 1, MAX_INDEX + 1)
        count = _whole(packets if count is None else count, "count of packets", 1, MAX_INDEX + 1)
        first = _whole(first, f"index of the first of {count:,} packets", 0, MAX_INDEX + 1 - count)
        if not isinstance(loss, Real) or not 0 <= float(loss) < 1:
            raise SemodemError(
                f"The loss cannot be {loss!r}. Give a proportion from 0 to below 1, such as 0.2."
            )
        if effort not in EFFORTS:
            raise unknown_name("effort", effort, EFFORTS)
        width = row_width(self.size)
        needed = max(packets - math.ceil(round(packets * float(loss), 4)), 1)
        if needed > (most := min(MAX_ROWS, MAX_BYTES // width)):
            raise SemodemError(
                f"A picture can fill at most {most:,} packets of {self.size:,} bytes, not {needed:,}. Give "
                "fewer packets, or plan for more loss."
            )
        carrier, pixels = self._carriers.sending, self._pixels(image)
        flag, rows = carrier.encode(pixels, needed, width, bool(loss), effort)
        length = self.size if rows.shape[1] == width else rows.shape[1] + OVERHEAD
        salt = b"" if carrier.checks_rows else pixels.tobytes() + str(sighting).encode(errors="surrogatepass")
        tag = tag_of(rows, length, salt)
        header = Header(carrier.key, flag, len(rows), length, tag)
        coded = interpolate(rows, range(len(rows)), range(first, first + count))
        return [write_packet(header, index, row.tobytes()) for index, row in enumerate(coded, first)]

    def decode(self, packets: Iterable[bytes]) -> list[PacketImage]:
        """One `ReceivedImage` for each picture among `packets`, in the order of their first packets.

        Damaged and foreign packets are ignored. A picture that has too few packets for any result is `lost`.

        Args:
            packets: In any order, from any number of receivers.
        """
        receiver = self.receiver()
        for packet in packets:
            receiver.add(packet)
        return receiver.flush()

    def receiver(self) -> PacketReceiver:
        """A new receiver for packets that come one by one."""
        return PacketReceiver(self._carriers)

    def _pixels(self, image: Any) -> Pixels:
        """uint8 [H, W, 1 or 3]."""
        if isinstance(image, str | os.PathLike) and not Path(image).is_dir():
            return read_image(Path(image))
        batch = as_batch(image, self._coder.image_shape if self._coder else (0, 0, 3), any_size=True)
        if len(batch) > 1:
            raise SemodemError(f"These are {len(batch):,} images. Encode each in a call of its own.")
        return batch[0]


def _whole(value: Any, what: str, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise SemodemError(
            f"The {what} cannot be {value!r}. Give a whole number from {lowest} to {highest:,}."
        )
    return int(value)
