"""The caller's picture: encoded for a plan, sent in stretches, and tracked by what was reported of them."""

import math
from dataclasses import replace

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.io.pictures.image_set import Pixels
from semodem.modem.exchange.probe import symbols_within
from semodem.modem.manifest import Manifest
from semodem.modem.receiver import Receiver
from semodem.modem.report import Report
from semodem.modem.sender import FrameSender, SendOptions
from semodem.modem.transmission import Call
from semodem.support.metrics import psnr_db
from semodem.waveforms import Waveform

_SUPPLEMENT_MARGIN_DB = 1.0
# A report may lie this far under the plan: a step of its scale, which the digital layer's margin covers.
_TOLERANCE_DB = 0.3
# The least proportion of a picture's symbols that is worth a frame and two turns.
_LEAST_SUPPLEMENT = 0.25


class EncodedPicture:
    """The symbols of `pixels` [H, W, C] for `options`, which name a call and the most seconds.

    Attributes:
        first_count: The symbols of its first frame: all, or those of the opening.
        unsent: The symbols that no frame has held yet.
    """

    def __init__(self, coder: Coder, waveform: Waveform, options: SendOptions, pixels: Pixels) -> None:
        self._coder, self._waveform, self._pixels, self.options = coder, waveform, pixels, options
        self._sender = FrameSender(coder, waveform, options, 1)
        ((self._manifest, self._symbols),) = self._sender.frames([pixels])
        self._latest = range(0)
        self.first_count, self.unsent = self._manifest.payload_symbols, len(self._symbols)
        # The Es/N0 that the other station is known to hold of each symbol, as a power ratio.
        self._held = np.zeros(len(self._symbols))

    def __len__(self) -> int:
        return len(self._symbols)

    def next_stretch(self, count: int, call: Call) -> Samples:
        """A frame with the next `count` symbols. After the last, they start again."""
        opens = self.unsent == len(self) > count
        self._latest, self.unsent = self._following(count), max(0, self.unsent - count)
        return self._modulate(self._latest, call, opens)

    def describe_next(self) -> str:
        """What `next_stretch` would hold, in words."""
        if self.unsent < len(self):
            return "the rest of the picture" if self.unsent else "what is missing"
        start = "the start of " * (self.first_count < len(self))
        return f"{start}a picture planned for {self.options.snr_db:z.0f} dB"

    def suits(self, report: Report) -> bool:
        """Whether it would arrive whole on this path."""
        return report.effective_snr_db(self._waveform, _TOLERANCE_DB) >= self.options.snr_db

    def credit(self, report: Report) -> None:
        """Note that the latest stretch arrived as `report` says."""
        self._held[np.mod(self._latest, len(self))] += self._symbol_snr(report)

    def most_within(self, seconds: float, call: Call) -> int:
        """The longest stretch that `seconds` hold; 0 if that is not worth sending."""
        metadata = self._manifest_of(self._following(1), call).to_bytes()
        samples = seconds * self._waveform.sample_rate
        count = min(symbols_within(self._waveform, samples, len(metadata), self.options.snr_db), len(self))
        return count if count >= _LEAST_SUPPLEMENT * len(self) else 0

    def missing(self, report: Report) -> int | None:
        """The symbols that would bring the capacity up to the plan's on this path; None if all would not."""
        wanted_db = self._waveform.symbol_snr_db(self.options.snr_db)
        held = np.roll(self._held, -self._latest.stop)
        gains = np.log1p(self._symbol_snr(report) / (1 + held))
        capacity = (np.log1p(held).sum() + np.cumsum(gains)) / len(self)
        if capacity[-1] < math.log1p(10 ** (wanted_db / 10)):
            return None
        enough = np.searchsorted(capacity, math.log1p(10 ** ((wanted_db + _SUPPLEMENT_MARGIN_DB) / 10))) + 1
        return int(np.clip(enough, math.ceil(_LEAST_SUPPLEMENT * len(self)), len(self)))

    def simulated_psnr_db(self) -> float:
        """At the original's size, through AWGN at the lowest SNR of the plan."""
        assert self.options.call is not None
        samples, noise = self._modulate(range(len(self)), self.options.call), np.random.default_rng(0)
        heard = impair(
            [samples], Impairments(self.options.snr_db), float(samples.var()), self._waveform, noise
        )
        pictures = [got.image for got in Receiver(self._coder, [self._waveform]).run(heard)]
        if not pictures or pictures[0] is None:
            return 0.0
        got = np.atleast_3d(pictures[0]).astype(np.float32)
        return float(psnr_db(got[None], self._pixels[None])[0])

    def _following(self, count: int) -> range:
        start = self._latest.stop % len(self)
        return range(start, start + count)

    def _manifest_of(self, stretch: range, call: Call, opens: bool = False) -> Manifest:
        shared = replace(self._manifest.transmission, call=call)
        return replace(self._manifest, transmission=shared, stretch=stretch, opens=opens)

    def _modulate(self, stretch: range, call: Call, opens: bool = False) -> Samples:
        payload = np.take(self._symbols, stretch, mode="wrap")
        return self._sender.burst(self._manifest_of(stretch, call, opens), payload).samples

    def _symbol_snr(self, report: Report) -> float:
        return 10 ** (self._waveform.symbol_snr_db(report.effective_snr_db(self._waveform)) / 10)
