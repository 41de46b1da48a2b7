"""Sorts a stranger's packets into pictures, in bounded memory."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, groupby

from semodem.packets.carrier import Assembly, Carrier
from semodem.packets.choosing import CarrierChoice
from semodem.packets.header import (
    MAX_BYTES,
    VERSION,
    Header,
    named_model,
    read_packet,
    tag_of,
    version_of,
)
from semodem.packets.received import PacketImage, account, tag_text
from semodem.support.errors import SemodemError

MAX_OPEN_PICTURES = 4096
MAX_HELD_BYTES = 32 << 20
MAX_REMEMBERED_PICTURES = 32_768
# What Python spends on holding a row, beside its bytes.
_BYTES_PER_ROW = 100

_FOREIGN = "are damaged, foreign, or from a model that is not shipped: name the sender's model file if so"
_OTHER_VERSION = "have a newer format: upgrade semodem"
_IMPOSSIBLE = "pass their check, but are no sender's"


@dataclass
class PacketCounts:
    """What became of the packets so far.

    Attributes:
        used: Those that added to a picture.
        spare: Duplicates, and those of a picture that was complete already.
        reasons: The ignored ones, by words that follow "Packets were ignored that".
    """

    used: int = 0
    spare: int = 0
    reasons: Counter[str] = field(default_factory=Counter)

    @property
    def ignored(self) -> int:
        return self.reasons.total()


class PacketReceiver:
    """Takes packets one by one, in any order, of any number of pictures. `Packets.receiver` makes one.

    Attributes:
        counts: Has the numbers of packets that were `used`, `spare` and `ignored`.
    """

    def __init__(self, carriers: CarrierChoice) -> None:
        self.counts = PacketCounts()
        self._carriers = carriers
        self._open: OrderedDict[Header, Assembly] = OrderedDict()
        self._finished: OrderedDict[Header, None] = OrderedDict()
        self._due: dict[Assembly, Carrier] = {}
        self._held_bytes, self._serials = 0, count()

    @property
    def needed(self) -> dict[str, int]:
        """How many more packets each unfinished picture needs, by its `tag`."""
        return {tag_text(header): header.rows - len(one.held) for header, one in self._open.items()}

    def feed(self, packet: bytes, callsign: str | None = None) -> list[PacketImage]:
        """Take one packet, and return its picture if that has improved, with any given up for room."""
        self.add(packet, callsign)
        return list(self.collect()) if self._due else []

    def add(self, packet: bytes, callsign: str | None = None) -> None:
        """Take one packet without decoding, which `collect` does faster for many pictures at once."""
        if not isinstance(packet, bytes):
            packet = _as_bytes(packet)
        key = named_model(packet)
        if key is None or (carrier := self._carriers.named_by(key)) is None:
            self.counts.reasons[_FOREIGN] += 1
        elif isinstance(carrier, str):
            self.counts.reasons[carrier] += 1
        elif version_of(packet) != VERSION:
            self.counts.reasons[_OTHER_VERSION] += 1
        else:
            self._place(*read_packet(packet, key), carrier, callsign)

    def collect(self) -> Iterator[PacketImage]:
        """Decode the pictures that have changed, in the order of their first packets."""
        due, self._due = self._due, {}
        for carrier, group in groupby(sorted(due, key=lambda one: one.serial), due.__getitem__):
            alike = list(group)
            for assembly, meaning in zip(alike, carrier.decode(alike), strict=True):
                yield account(assembly, meaning, meaning and carrier.coder)

    def give_up(self) -> None:
        """End every unfinished picture, so that `collect` gives it for the last time."""
        while self._open:
            self._give_up_oldest()

    def flush(self) -> list[PacketImage]:
        """At the end, return the unfinished pictures as they are, and forget them."""
        self.give_up()
        return list(self.collect())

    def _place(self, header: Header, index: int, row: bytes, carrier: Carrier, callsign: str | None) -> None:
        assembly = self._open.get(header)
        if header in self._finished:
            self._finished.move_to_end(header)
            self.counts.spare += 1
            return
        if assembly is None:
            if header.rows * header.width > MAX_BYTES:
                self.counts.reasons[_IMPOSSIBLE] += 1
                return
            assembly = self._open[header] = Assembly(header, next(self._serials), callsign)
        self._open.move_to_end(header)
        if index in assembly.held:
            self.counts.spare += 1
            return
        assembly.held[index] = row
        assembly.callsign = assembly.callsign or callsign
        self.counts.used += 1
        self._held_bytes += header.width + _BYTES_PER_ROW
        if assembly.complete:
            self._finish(assembly, carrier)
        elif carrier.improves(assembly, index):
            self._due[assembly] = carrier
        while len(self._open) > MAX_OPEN_PICTURES or self._held_bytes > MAX_HELD_BYTES:
            self._give_up_oldest()

    def _finish(self, assembly: Assembly, carrier: Carrier) -> None:
        header = assembly.header
        rows = assembly.rows() if header.rows == 1 else assembly.solved(header.rows)
        if carrier.checks_rows and tag_of(rows, header.length) != header.tag:
            # Any of them may be the forged one. Further packets start the picture anew.
            self._release(assembly)
            assembly.held = {}
            self.counts.used -= header.rows
            self.counts.reasons[_IMPOSSIBLE] += header.rows
            return
        self._close(assembly)
        assembly.held = {index: row.tobytes() for index, row in enumerate(rows)}
        self._due[assembly], self._finished[header] = carrier, None
        if len(self._finished) > MAX_REMEMBERED_PICTURES:
            self._finished.popitem(last=False)

    def _give_up_oldest(self) -> None:
        assembly = next(iter(self._open.values()))
        carrier = self._carriers.named_by(assembly.header.model)
        assert isinstance(carrier, Carrier)
        self._close(assembly)
        self._due[assembly] = carrier

    def _close(self, assembly: Assembly) -> None:
        del self._open[assembly.header]
        self._release(assembly)
        assembly.settled = True

    def _release(self, assembly: Assembly) -> None:
        self._held_bytes -= len(assembly.held) * (assembly.header.width + _BYTES_PER_ROW)


def _as_bytes(packet: object) -> bytes:
    try:
        return memoryview(packet).tobytes()  # type: ignore[arg-type]
    except TypeError:
        raise SemodemError(
            f"A packet must be bytes, not {type(packet).__name__}. Pass a list of bytes objects to decode."
        ) from None
