"""Fits the caller's picture to a path and an airtime, or to a quality."""

import math
from dataclasses import replace

from semodem.coders import Coder
from semodem.io.pictures.image_set import Pixels
from semodem.modem.exchange.picture import EncodedPicture
from semodem.modem.exchange.quality import least_airtime
from semodem.modem.sender import FrameSender, SendOptions
from semodem.support.errors import notice
from semodem.waveforms import Waveform

_HIGHEST_RAISED_PLAN_DB = 10
# A typical photograph takes this much capacity for a PSNR of 30 dB, and twice as much for 3 dB more.
_BITS_PER_PIXEL_AT_30_DB, _DB_PER_OCTAVE = 0.2, 3


class Planner:
    """Encodes `pixels` [H, W, C] under `options`, which name a call, and the quality if one is wanted."""

    def __init__(self, coder: Coder, waveform: Waveform, options: SendOptions, pixels: Pixels) -> None:
        self._coder, self._waveform, self._pixels = coder, waveform, pixels
        self._options = replace(options, quality=None)
        plan = _HIGHEST_RAISED_PLAN_DB
        self.shortest_seconds = self._shortest(replace(self._options, snr_db=plan, up_to_snr_db=2 * plan))

    def fitted(
        self, plan: tuple[float, float], seconds: float, raised: bool = True, opening: float = 0
    ) -> SendOptions | None:
        """The options for a range of SNRs, if a picture fits. Where it would not, that may be `raised`."""
        snr_db, up_to_snr_db = plan
        while True:
            lowest, highest = round(snr_db, 1), round(max(snr_db, up_to_snr_db), 1)
            options = replace(
                self._options, snr_db=lowest, up_to_snr_db=highest, seconds=seconds, opening=opening
            )
            if self._shortest(options) <= seconds:
                return options
            if not raised or snr_db >= _HIGHEST_RAISED_PLAN_DB:
                return None
            snr_db += 1

    def encode(self, options: SendOptions, quality: float | None = None) -> EncodedPicture:
        """In all the seconds of `options`, or in as few as reach a PSNR of `quality`."""
        if quality is None:
            return EncodedPicture(self._coder, self._waveform, options, self._pixels)

        def attempt(seconds: float) -> tuple[EncodedPicture, float]:
            picture = self.encode(replace(options, seconds=seconds))
            return picture, picture.simulated_psnr_db()

        assert options.seconds is not None
        bits_per_pixel = _BITS_PER_PIXEL_AT_30_DB * 2 ** ((quality - 30) / _DB_PER_OCTAVE)
        capacity = math.log2(1 + 10 ** (self._waveform.symbol_snr_db(options.snr_db) / 10))
        symbols = math.prod(self._pixels.shape[:2]) * bits_per_pixel / capacity
        guess, limits = (
            symbols / self._waveform.occupied_bandwidth,
            (self._shortest(options), options.seconds),
        )
        picture, psnr_db = least_airtime(attempt, quality, guess, limits)
        if psnr_db < quality:
            notice(f"On this path, the airtime reaches only about {psnr_db:.1f} dB, and not {quality:g} dB.")
        return picture

    def _shortest(self, options: SendOptions) -> float:
        height, width = self._pixels.shape[:2]
        return FrameSender(self._coder, self._waveform, options, 1).shortest_seconds((height, width))
