"""A learned latent in packets: the coder's own symbols, with I and Q quantised to a few bits each.

Symbol i goes to row i mod k. The decoder is told that the symbols of a missing row are erasures, so any
of the first k packets gives a result. The paper's models send 4-QAM, whose signs are their latent bits.
"""

import math
import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from semodem.coders import Coder, Effort, Request, Size
from semodem.coders.base import LatentForm, Pixels
from semodem.coders.photo.resampling import SHRINK_STEPS, shrink_for_enlarging, shrunk, to_levels
from semodem.coders.rateless import as_pairs, as_symbols
from semodem.io.pictures import conform, conform_colours
from semodem.modulation.qam import Qam
from semodem.packets.carrier import MAX_PIXELS, Assembly, Carrier, Meaning, allowed_size
from semodem.packets.erasure import Rows
from semodem.packets.header import model_key
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_SIDE, MAX_SNR_DB

MAX_LATENT_BYTES = 1 << 16
_PIXELS_PER_BATCH = 1 << 16
_SIZE = struct.Struct(">HH")
# In a narrower row, a model of a fixed size does not spend bytes on the size of the original.
_NARROWEST_ROW_WITH_SIZE = 22
_HIGHEST_SNR_DB = 20
_BITS = {"bits": range(1, 2), "levels": range(3, 6), "gaussian": range(2, 6)}
# By bits: the step of the best uniform quantiser for a unit Gaussian, and its mean squared error.
_GAUSSIAN = {2: (0.9957, 0.1188), 3: (0.586, 0.03744), 4: (0.3352, 0.01154), 5: (0.1881, 0.003495)}


@dataclass(frozen=True)
class Quantiser:
    """A uniform midrise quantiser of I and Q, whose error the decoder takes for noise of `snr_db`."""

    bits: int
    step: float
    snr_db: float
    gain: float = 1.0
    """Removes the bias of its output."""


@dataclass(frozen=True)
class LatentLayout:
    """What both ends derive from the model, the original's size and the shape of the rows."""

    coded_size: Size
    symbols: int
    """Those that are sent."""
    span: int
    """Those that the coder gives and takes: as many if it is rateless, and else its whole code."""
    quantiser: Quantiser

    @property
    def request(self) -> Request:
        return Request(100 * _HIGHEST_SNR_DB, self.coded_size, 4**self.quantiser.bits)

    @property
    def places(self) -> NDArray[np.int64]:
        """The symbols that are sent: the first of a progressive code, or some from all over a fixed one."""
        return np.arange(self.symbols) * self.span // self.symbols


class LatentCarrier(Carrier):
    """For any coder that has a `latent_form`. Another is refused at once."""

    checks_rows = False

    def __init__(self, coder: Coder) -> None:
        self._coder = coder
        self._form(coder.image_shape[:2])
        self.key = model_key(coder.fingerprint)
        self._layout = lru_cache(64)(self._derive_layout)

    @property
    def coder(self) -> Coder:
        return self._coder

    def encode(
        self, pixels: Pixels, count: int, width: int, lossy: bool, effort: Effort
    ) -> tuple[bool, Rows]:
        coder, size = self._coder, allowed_size((pixels.shape[0], pixels.shape[1]))
        draws = "reconstruction" in coder.model.description.recipe["tasks"]
        sized = coder.any_size or (
            draws and size != coder.image_shape[:2] and width >= _NARROWEST_ROW_WITH_SIZE
        )
        prefix = _SIZE.pack(*size) if sized else b""
        count, room = min(count, MAX_LATENT_BYTES // width), width - len(prefix)
        layout = self._layout(size, count, room)
        # Where less room gives the same, fewer rows mean more protection, and narrower ones less airtime.
        count = bisect_left(range(count), True, 1, key=lambda rows: self._layout(size, rows, room) == layout)
        room = 2 * bisect_left(
            range(room // 2), True, 1, key=lambda pairs: self._layout(size, count, 2 * pairs) == layout
        )
        bits = layout.quantiser.bits
        if layout.symbols < layout.span:
            notice(
                f"Only {2 * layout.symbols} of the {2 * layout.span} bits of {coder.name} fit, which costs "
                "accuracy. Allow more packets, or larger ones."
            )
        if coder.any_size:
            pixels = conform_colours(pixels, coder.image_shape[2])
            pixels = to_levels(shrink_for_enlarging(pixels, layout.coded_size))
        else:
            pixels = conform(pixels, coder.image_shape)
        request = replace(layout.request, symbols=layout.symbols if coder.rateless else None)
        values = as_pairs(coder.send(pixels[None], request).symbols)[0, layout.places]
        half = 2 ** (bits - 1)
        levels = np.floor(values / layout.quantiser.step).clip(-half, half - 1) + half
        dealt = np.pad(levels.astype(np.uint8), ((0, -len(levels) % count), (0, 0))).reshape(-1, count, 2)
        digits = np.unpackbits(dealt.swapaxes(0, 1)[..., None], axis=3)[..., -bits:]
        packed = np.packbits(digits.reshape(count, -1), axis=1)
        sizes = np.tile(np.frombuffer(prefix, np.uint8), (count, 1))
        return sized, np.hstack([sizes, np.pad(packed, ((0, 0), (0, room - packed.shape[1])))])

    def improves(self, assembly: Assembly, index: int) -> bool:
        return index < assembly.header.rows

    def decode(self, assemblies: Sequence[Assembly]) -> Iterator[Meaning | None]:
        for shape, group in groupby(assemblies, self._claims):
            alike = list(group)
            if shape is None:
                yield from [None] * len(alike)
                continue
            layout = self._layout(*shape)
            step = max(_PIXELS_PER_BATCH // math.prod(layout.coded_size), 1)
            for start in range(0, len(alike), step):
                yield from self._decode_batch(alike[start : start + step], layout, *shape)

    def _claims(self, assembly: Assembly) -> tuple[Size, int, int] | None:
        """The original's size, the rows, and their bytes of symbols. None if there is nothing to decode."""
        header, size = assembly.header, self._coder.image_shape[:2]
        room = header.width - _SIZE.size * header.flag
        if room < 2 or header.rows * header.width > MAX_LATENT_BYTES:
            return None
        if not any(index < header.rows for index in assembly.held):
            return None
        if header.flag:
            size = _SIZE.unpack_from(next(iter(assembly.held.values())))
        if min(size) < 1 or max(size) > MAX_SIDE or math.prod(size) > MAX_PIXELS:
            return None
        return size, header.rows, room

    def _decode_batch(
        self, alike: list[Assembly], layout: LatentLayout, size: Size, count: int, room: int
    ) -> Iterator[Meaning]:
        quantiser, per_row = layout.quantiser, -(-layout.symbols // count)
        rows = b"".join(one.held.get(index, bytes(room))[-room:] for one in alike for index in range(count))
        digits = np.unpackbits(np.frombuffer(rows, np.uint8).reshape(len(alike), count, room), axis=2)
        digits = digits[..., : 2 * quantiser.bits * per_row].reshape(len(alike), count, per_row, 2, -1)
        levels = (digits @ 2.0 ** np.arange(quantiser.bits)[::-1]).swapaxes(1, 2).reshape(len(alike), -1, 2)
        values = (levels[:, : layout.symbols] - 2 ** (quantiser.bits - 1) + 0.5) * quantiser.step
        present = np.array([[index in one.held for index in range(count)] for one in alike])
        places, length = layout.places, layout.span
        symbols = np.zeros((len(alike), length), np.complex64)
        snr_db = np.full(symbols.shape, -MAX_SNR_DB, np.float32)
        symbols[:, places] = as_symbols(values * quantiser.gain)
        snr_db[:, places] = np.where(present, quantiser.snr_db, -MAX_SNR_DB)[
            :, np.arange(len(places)) % count
        ]
        outputs = self._coder.receive(symbols, snr_db, layout.request)
        return (Meaning(outputs, row, size, length) for row in range(len(alike)))

    def _form(self, size: Size) -> LatentForm:
        if form := self._coder.latent_form(Request(100 * _HIGHEST_SNR_DB, size, 4)):
            return form
        raise SemodemError(
            f"The scheme of {self._coder.name}, {self._coder.model.description.scheme}, has no form in "
            "packets. Use a shipped model, or one of the schemes bsec, bsc, necst, progressive and analog."
        )

    def _derive_layout(self, size: Size, count: int, room: int) -> LatentLayout:
        def capacity(bits: int) -> int:
            return count * (4 * room // bits)

        def fits(form: LatentForm) -> bool:
            return form.least_part * form.symbols <= capacity(_BITS[form.alphabet][0])

        coded_size = self._coder.image_shape[:2]
        if self._coder.any_size:
            sizes = (shrunk(size, steps) for steps in range(SHRINK_STEPS))
            coded_size = next((one for one in sizes if fits(self._form(one))), (1, 1))
        alphabet, whole, _ = self._form(coded_size)
        bits = max((bits for bits in _BITS[alphabet] if capacity(bits) >= whole), default=_BITS[alphabet][0])
        quantiser, sent = Quantiser(bits, Qam(4**bits).spacing, _HIGHEST_SNR_DB), min(whole, capacity(bits))
        if alphabet == "gaussian":
            step, error = _GAUSSIAN[bits]
            snr_db = min(10 * math.log10(1 / error - 1), _HIGHEST_SNR_DB)
            quantiser = Quantiser(bits, step / math.sqrt(2), snr_db, 1 / (1 - error))
        return LatentLayout(coded_size, sent, sent if self._coder.rateless else whole, quantiser)
