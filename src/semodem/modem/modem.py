"""The Python interface from images to samples and back."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import semodem
from semodem.coders import Coder, Effort, HasCoder, open_coder
from semodem.dsp.arrays import Samples
from semodem.modem.arguments import (
    check_psnr,
    check_seconds,
    checked_callsign,
    checked_reports,
    checked_station,
    checked_text,
    listed_images,
)
from semodem.modem.exchange.answerer import Answerer
from semodem.modem.exchange.caller import Caller
from semodem.modem.morse import morse_burst
from semodem.modem.planning import default_range, range_for_reports
from semodem.modem.received import ReceivedImage
from semodem.modem.receiver import Receiver
from semodem.modem.report import Report
from semodem.modem.sender import FrameSender, SendOptions
from semodem.modem.transmission import CALL_ID_BYTES, Call
from semodem.support.errors import SemodemError
from semodem.support.limits import check_snr
from semodem.waveforms import WAVEFORMS
from semodem.waveforms.base import SendDefaults
from semodem.waveforms.frames import Burst

# An exchange gets this much beyond a waveform's default airtime. With a quality, it may take the second.
_EXCHANGE_EXTRA_SECONDS, _QUALITY_SECONDS = 10, 120


class Modem:
    """A model and a waveform: turns images into samples, and samples into labels, pictures and features.

    Args:
        model: A shipped model's name, a model file, or a `Link`.
        waveform: "single-carrier" or "ofdm" for I/Q, "ssb", "ssb-1200", "ssb-500" or "room" for audio.
        sample_rate: In hertz. The default is 2,000,000 for I/Q and 48,000 for audio.
        samples_per_symbol: The sample rate over the bandwidth, for I/Q.
        device: Where the model runs, unless it is a `Link` already: "cpu", "cuda", "mps" or "auto".
    """

    def __init__(
        self,
        model: str | Path | HasCoder | Coder,
        waveform: str = "single-carrier",
        *,
        sample_rate: float | None = None,
        samples_per_symbol: float | None = None,
        device: str = "cpu",
    ) -> None:
        self._name = waveform
        self._waveform = WAVEFORMS.get(waveform)(sample_rate, samples_per_symbol)
        self._source = model
        self._coder = open_coder(model, device)

    def __repr__(self) -> str:
        return f"<Modem {self._coder.name!r} on {self._name!r}>"

    @cached_property
    def link(self) -> "semodem.Link":
        """The model at the level of symbols and tensors. Unlike the rest, it needs the extra `research`."""
        return self._source if isinstance(self._source, semodem.Link) else semodem.Link(self._coder)

    @property
    def sample_rate(self) -> float:
        """In hertz; an `int` where it is a whole number, as audio libraries expect."""
        rate = self._waveform.sample_rate
        return int(rate) if rate == int(rate) else rate

    @property
    def bandwidth(self) -> float:
        """The band that an SNR refers to, in hertz. For a single carrier it is the symbol rate."""
        return self._waveform.bandwidth

    def modulate(
        self,
        images: Any,
        snr_db: float | None = None,
        *,
        up_to_snr_db: float | None = None,
        seconds: float | None = None,
        symbols: int | None = None,
        quality: float | None = None,
        modulation: str | int = "adaptive",
        callsign: str | None = None,
        effort: Effort | None = None,
        text: str | None = None,
        reports: Iterable[Report] = (),
        cw_id: bool = False,
    ) -> Samples:
        """Turn images into one transmission.

        Give at most one of `seconds`, `symbols` and `quality`. Without any, an audio waveform takes its
        default in seconds, and on I/Q a progressive model sends as many symbols as still help.

        Args:
            images: Whatever `Link.transmit` takes. A list may mix sizes.
            snr_db: The lowest SNR expected at the receiver: the signal's power over the noise in `bandwidth`.
                An audio waveform has a default.
            up_to_snr_db: The highest SNR expected, for a model that can plan for a range.
            seconds: The most airtime of each image, overhead included. A large photograph is shrunk to fit.
            symbols: The payload symbols of each image, for a progressive model.
            quality: The accuracy (0 to 1) or the PSNR in dB to reach with the fewest symbols.
            modulation: "adaptive", or a QAM order.
            callsign: Text of up to 32 bytes that travels with the images.
            effort: "fast", "normal" or "best": how long a model that can choose may take to encode.
            text: A message of up to 160 bytes of UTF-8. It travels in the header, within `seconds`.
            reports: How other stations were heard, as in `ReceivedImage.report`, the most important first.
                Those beyond the eighth or beyond the header's room are left out.
            cw_id: End with the callsign in Morse code, which comes on top of `seconds`.

        Returns:
            The samples [N] at `sample_rate`: complex64 for I/Q, float32 for audio. Full scale is 1.
        """
        bursts = self.bursts(
            images,
            snr_db,
            up_to_snr_db=up_to_snr_db,
            seconds=seconds,
            symbols=symbols,
            quality=quality,
            modulation=modulation,
            callsign=callsign,
            effort=effort,
            text=text,
            reports=reports,
            cw_id=cw_id,
        )
        return np.concatenate([burst.samples for burst in bursts])

    def bursts(
        self,
        images: Any,
        snr_db: float | None = None,
        *,
        up_to_snr_db: float | None = None,
        seconds: float | None = None,
        symbols: int | None = None,
        quality: float | None = None,
        modulation: str | int = "adaptive",
        callsign: str | None = None,
        effort: Effort | None = None,
        text: str | None = None,
        reports: Iterable[Report] = (),
        cw_id: bool = False,
    ) -> Iterator[Burst]:
        """Like `modulate`, but frame by frame, so that any number of image files fits in memory.

        Returns:
            Bursts with their `samples`, `payload_symbols` and `overhead_symbols`.
        """
        if sum(value is not None for value in (seconds, symbols, quality)) > 1:
            raise SemodemError(
                "Seconds, symbols and a quality each set the airtime. Give one; the others follow."
            )
        check_seconds(seconds)
        defaults = self._waveform.defaults
        if snr_db is None:
            lowest, highest = default_range(self._coder, self._waveform, self._name, seconds)
            up_to_snr_db = highest if up_to_snr_db is None else up_to_snr_db
            snr_db = min(lowest, check_snr(up_to_snr_db))
        snr_db = check_snr(snr_db)
        if up_to_snr_db is not None and check_snr(up_to_snr_db) < snr_db:
            raise SemodemError(
                f"The SNR range {snr_db:g} to {up_to_snr_db:g} dB is reversed. Give the lowest first."
            )
        if defaults and self._coder.any_size and seconds is None and symbols is None and quality is None:
            seconds = defaults.seconds
        callsign, text, reports = checked_callsign(callsign), checked_text(text), checked_reports(reports)
        options = SendOptions(
            snr_db, up_to_snr_db, seconds, symbols, modulation, quality, callsign, effort, text, reports
        )
        ending = [morse_burst(callsign, self._waveform)] if cw_id else []
        count, pixels = listed_images(images, self._coder.image_shape)
        return chain(FrameSender(self._coder, self._waveform, options, count).bursts(pixels), ending)

    def plan_for(self, reports: Iterable[Report]) -> tuple[float, float]:
        """The `snr_db` and `up_to_snr_db` that suit some stations.

        Args:
            reports: How each of them heard us, from `ReceivedImage.reports`.
        """
        return range_for_reports(checked_reports(reports), self._waveform)

    def call(
        self,
        image: Any,
        *,
        callsign: str,
        to: str,
        seconds: float | None = None,
        quality: float | None = None,
        effort: Effort | None = None,
        text: str | None = None,
        reports: Iterable[Report] = (),
        cw_id: bool = False,
        seed: int | None = None,
    ) -> Caller:
        """Begin an exchange, which fits one image to the path that the station `to` reports.

        Args:
            image: One, in any form that `modulate` takes.
            callsign: Ours.
            to: That of the station to call.
            seconds: The most airtime of both stations together, with their Morse and 0.5 s for each turn.
                The default is 10 s over that of `modulate`, or 120 s with a quality.
            quality: The PSNR in dB to reach in the least airtime.
            effort: As for `modulate`.
            text: As for `modulate`.
            reports: As for `modulate`.
            cw_id: End with the callsign in Morse code.
            seed: Fixes the call's random number, for a simulation. A station takes an equal one for a replay.
        """
        usual_seconds = self._defaults_for_exchange().seconds + _EXCHANGE_EXTRA_SECONDS
        check_seconds(seconds)
        check_psnr(quality, self._coder)
        count, pixels = listed_images(image, self._coder.image_shape)
        if count != 1:
            raise SemodemError(f"A call carries one image, not {count:,}. Make a call for each.")
        identifier = int.from_bytes(np.random.default_rng(seed).bytes(CALL_ID_BYTES))
        options = SendOptions(
            snr_db=0,
            seconds=seconds or (usual_seconds if quality is None else _QUALITY_SECONDS),
            quality=quality,
            callsign=checked_station(callsign, "your own callsign"),
            effort=effort,
            text=checked_text(text),
            reports=checked_reports(reports),
            call=Call(checked_station(to, "the callsign to call"), identifier),
        )
        return Caller(self._coder, self._waveform, self._name, options, next(iter(pixels)), cw_id)

    def answerer(self, callsign: str, *, cw_id: bool = False) -> Answerer:
        """The called end of exchanges.

        Args:
            callsign: Ours. Calls for any other get no answer.
            cw_id: Identify in Morse code after answering.
        """
        self._defaults_for_exchange()
        return Answerer(self._coder, self._waveform, checked_station(callsign, "your own callsign"), cw_id)

    def demodulate(self, samples: Any) -> list[ReceivedImage]:
        """Find every transmission in a whole recording.

        Args:
            samples: [N] at `sample_rate`, on any scale: complex for I/Q, real for audio.

        Returns:
            One item for each image that was sent, in sending order; none if no frame was found. A repeat has
            an item of its own, which is combined with the earlier copies.
        """
        return list(self.receiver().run([samples]))

    def receiver(self) -> Receiver:
        """A new receiver for samples that come in chunks. It gives what `demodulate` gives for the whole."""
        return Receiver(self._coder, [self._waveform])

    def _defaults_for_exchange(self) -> SendDefaults:
        if not (self._waveform.audio and self._waveform.defaults):
            raise SemodemError(f"An exchange needs an audio waveform, and {self._name} is I/Q. Choose ssb.")
        return self._waveform.defaults
