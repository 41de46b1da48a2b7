"""The OFDM profiles: `ofdm` for I/Q, `ssb` and its narrow kin for voice radios, `room` for loudspeakers."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from semodem.dsp.arrays import Complex, Samples
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.errors import SemodemError
from semodem.waveforms.base import Event, SendDefaults, Waveform
from semodem.waveforms.conversion import Downconverter, upconvert
from semodem.waveforms.frames import Burst, Sighting
from semodem.waveforms.ofdm.frame import assemble
from semodem.waveforms.ofdm.layout import MAX_PAYLOAD_SYMBOLS, OfdmLayout, choose_layout
from semodem.waveforms.ofdm.numerology import Numerology
from semodem.waveforms.ofdm.receiver import OfdmReceiver
from semodem.waveforms.ofdm.retuning import find_anywhere
from semodem.waveforms.ofdm.survey import survey
from semodem.waveforms.ofdm.transmitter import OVERSAMPLING, baseband_samples, modulate_grid

_SAMPLES_PER_SYMBOL_RANGE = (1.25, 64)
_AUDIO_RATE_RANGE = (6_000, 768_000)
_SURVEY_SECONDS = 90
# Harder clipping puts more power through a transmitter's peak, and adds noise that only a strong signal
# shows: (the Es/N0 in the middle of the plan, the PAPR).
_PAPR_BY_SNR_DB = ((-3.0, 0.0), (4.0, 6.25))
# Faint pilots make the channel estimate vary from one reception to the next: (the Es/N0, that uncertainty).
_UNCERTAINTY_BY_SNR_DB = ((-7.0, -4.0, -1.0), (1.0, 0.5, 0.0))


class Ofdm(Waveform):
    """I/Q for software radios. At the default rates it is 1.5 MHz wide, with a cyclic prefix of 12 us."""

    max_payload_symbols = MAX_PAYLOAD_SYMBOLS
    numerology: ClassVar[Numerology] = Numerology(
        fft_size=256,
        prefix=24,
        carriers=192,
        dense_pilots=False,
        window_blocks=4,
        max_cfo=4,
        path_jump=18,
        min_delay_spread=8,
    )
    amplitude = 0.2
    """The RMS of the samples, where 1 is full scale."""
    highest_measured_snr_db = 25
    papr_db = 9.0
    """The limit of the envelope's peak-to-average power ratio."""
    distortion_db: ClassVar[float] = -30.0
    """The noise that the signal brings along, relative to its power: clipping, and echoes past the prefix."""
    estimation_loss_db: ClassVar[float] = 0.3
    fading_margin: ClassVar[float] = 1.6
    """The link is planned for this multiple of the dB that Rayleigh fading costs. One draw of a TDL
    channel has few independent fades, so it can be well below the average."""

    def __init__(self, sample_rate: float | None = None, samples_per_symbol: float | None = None) -> None:
        oversampling = self.numerology.fft_size / self.numerology.carriers
        super().__init__(sample_rate, oversampling if samples_per_symbol is None else samples_per_symbol)
        lowest, highest = _SAMPLES_PER_SYMBOL_RANGE
        if not (self.audio or lowest <= self.samples_per_symbol <= highest):
            raise SemodemError(
                f"{self.samples_per_symbol} samples per symbol will not do for OFDM. "
                f"Choose from {lowest} to {highest}."
            )

    @property
    def baseband_rate(self) -> float:
        """The rate at which the numerology counts samples, in hertz."""
        return self.bandwidth * self.numerology.fft_size / self.numerology.carriers

    @property
    def occupied_bandwidth(self) -> float:
        """The subcarriers times their spacing, in hertz."""
        return self.baseband_rate * self.numerology.carriers / self.numerology.fft_size

    @property
    def carrier(self) -> float | None:
        """The audio frequency of the baseband's centre, in cycles per sample; None for I/Q."""
        return None

    def symbol_snr_db(self, snr_db: float) -> float:
        """The SNR of a cell after estimation loss and distortion, less the margin for fading."""
        snr = 10 ** ((snr_db - self.estimation_loss_db) / 10) * self.bandwidth / self.occupied_bandwidth
        snr /= 1 + 10 ** (self.distortion_db / 10) * (1 + snr)
        # The SNR at which AWGN has the ergodic capacity of Rayleigh fading, from equally likely gains.
        faded = math.expm1(np.log1p(snr * -np.log((np.arange(200) + 0.5) / 200)).mean())
        return round(max(-200.0, 10 * math.log10(snr * (faded / snr) ** self.fading_margin)), 2)

    def frame_samples(self, metadata_bytes: int, payload_symbols: int, snr_db: float) -> int:
        return self._samples(self._layout(metadata_bytes, payload_symbols, snr_db))

    def modulate(self, metadata: bytes, payload: Complex, snr_db: float) -> Burst:
        self.check_frame(len(metadata), len(payload))
        layout = self._layout(len(metadata), len(payload), snr_db)
        envelope = modulate_grid(self.numerology, assemble(layout, metadata, payload), self.papr_db)
        ratio = self.sample_rate / (OVERSAMPLING * self.baseband_rate)
        samples = upconvert(self.amplitude * envelope, self._samples(layout), ratio, self.carrier)
        airtime = round(len(samples) / self.sample_rate * self.occupied_bandwidth)
        return Burst(samples, len(payload), airtime - len(payload))

    def find_frames(self, stream: SampleStream) -> Iterator[Wait | Event]:
        return self._receive(stream) if self.audio else find_anywhere(stream, self, self._receive)

    def _receive(self, stream: SampleStream) -> Iterator[Wait | Event]:
        converter = Downconverter(stream, self.sample_rate / self.baseband_rate, self.carrier)
        return OfdmReceiver(
            self.numerology, converter, self.baseband_rate, self.sample_rate, self.bandwidth
        ).run()

    def _layout(self, metadata_bytes: int, payload_symbols: int, snr_db: float) -> OfdmLayout:
        return choose_layout(self.numerology, metadata_bytes, payload_symbols, self.symbol_snr_db(snr_db))

    def _samples(self, layout: OfdmLayout) -> int:
        return round(baseband_samples(self.numerology, layout.length) * self.sample_rate / self.baseband_rate)


class _AudioOfdm(Ofdm):
    """A profile whose frequencies are fixed in hertz, whatever the sample rate."""

    audio = True
    baseband_hz: ClassVar[float]
    centre_hz: ClassVar[float]
    noise_bandwidth_hz: ClassVar[float]

    def __init__(self, sample_rate: float | None = None, samples_per_symbol: float | None = None) -> None:
        rate = 48_000 if sample_rate is None else sample_rate
        lowest, highest = _AUDIO_RATE_RANGE
        if samples_per_symbol is not None:
            raise SemodemError("An audio waveform has a fixed bandwidth. Leave out the samples per symbol.")
        if not lowest <= rate <= highest:
            raise SemodemError(
                f"Audio cannot have {rate:g} samples per second. Use {lowest:,} to {highest:,}."
            )
        super().__init__(rate, rate / self.noise_bandwidth_hz)

    @property
    def bandwidth(self) -> float:
        return self.noise_bandwidth_hz

    @property
    def band(self) -> tuple[float, float]:
        return self.centre_hz - self.bandwidth / 2, self.centre_hz + self.bandwidth / 2

    @property
    def baseband_rate(self) -> float:
        return self.baseband_hz

    @property
    def carrier(self) -> float:
        # One more subcarrier lies below the baseband's centre than above it.
        return (self.centre_hz + self.baseband_hz / self.numerology.fft_size / 2) / self.sample_rate

    def modulate(self, metadata: bytes, payload: Complex, snr_db: float) -> Burst:
        # A receiver makes do with the part of the band that a lower rate keeps, but a sender would alias.
        if self.sample_rate < (least := 2 * self.centre_hz + self.baseband_hz):
            raise SemodemError(
                f"This waveform needs {least:,.0f} samples per second or more. Raise the sample rate."
            )
        return super().modulate(metadata, payload, snr_db)

    def survey(self, samples: Samples) -> Sighting | None:
        stream = SampleStream()
        stream.append(samples)
        stream.ended = True
        converter = Downconverter(stream, self.sample_rate / self.baseband_rate, self.carrier)
        for _ in converter.wait(round(_SURVEY_SECONDS * self.baseband_rate)):
            pass
        return survey(self.numerology, converter.baseband, self.baseband_rate, self.bandwidth)


class Ssb(_AudioOfdm):
    """Audio within 300 to 2,700 Hz: 120 subcarriers 19.75 Hz apart, with a cyclic prefix of 3.75 ms."""

    numerology = Numerology(
        fft_size=162,
        prefix=12,
        carriers=120,
        dense_pilots=False,
        window_blocks=4,
        max_cfo=27,
        path_jump=9,
        min_delay_spread=2,
        long_windows=(12, 32),
        on_voice_radio=True,
    )
    baseband_hz, centre_hz, noise_bandwidth_hz = 3200, 1500, 2500
    amplitude = 0.25
    highest_measured_snr_db = 15
    papr_db = 6.25
    distortion_db = -22.0
    estimation_loss_db = 0.15
    fading_margin = 0.0
    defaults = SendDefaults(snr_range_db=(0, 15), seconds=30)

    def uncertainty_db(self, snr_db: float) -> float:
        return float(np.interp(self.symbol_snr_db(snr_db), *_UNCERTAINTY_BY_SNR_DB))

    def planned_for(self, lowest_snr_db: float, highest_snr_db: float) -> Self:
        """Clip a faint signal harder, and raise it to the same peak."""
        middle_db = (self.symbol_snr_db(lowest_snr_db) + self.symbol_snr_db(highest_snr_db)) / 2
        planned = copy.copy(self)
        planned.papr_db = float(np.interp(middle_db, *_PAPR_BY_SNR_DB))
        planned.amplitude = self.amplitude * 10 ** ((self.papr_db - planned.papr_db) / 20)
        return planned


# Each narrow profile has a symbol length of its own, so that one's prefix sets off no other's pilot search.
class Ssb1200(Ssb):
    """1,200 Hz of audio around 1,500 Hz: 60 subcarriers 19.05 Hz apart, with a cyclic prefix of 5 ms."""

    numerology = replace(Ssb.numerology, fft_size=168, prefix=16, carriers=60, max_cfo=50, path_jump=10)
    max_payload_symbols = 1 << 17
    highest_measured_snr_db = 12
    defaults = SendDefaults(snr_range_db=(-6, 12), seconds=30)


class Ssb500(Ssb):
    """500 Hz of audio around 1,500 Hz: 24 subcarriers 20 Hz apart, with a cyclic prefix of 6.25 ms."""

    numerology = replace(
        Ssb.numerology,
        fft_size=160,
        prefix=20,
        carriers=24,
        dense_pilots=True,
        max_cfo=60,
        path_jump=12,
        long_windows=(16, 64),
    )
    max_payload_symbols = 3 << 14
    highest_measured_snr_db = 7
    defaults = SendDefaults(snr_range_db=(-10, 8), seconds=60)


class Room(_AudioOfdm):
    """Audio from 750 to 6,750 Hz: 576 subcarriers 10.4 Hz apart, with a cyclic prefix of 24 ms."""

    numerology = Numerology(
        fft_size=768,
        prefix=192,
        carriers=576,
        dense_pilots=True,
        window_blocks=2,
        max_cfo=1,
        path_jump=8,
        min_delay_spread=176,
        acoustic_carrier=3755 / 8000,
    )
    baseband_hz, centre_hz, noise_bandwidth_hz = 8000, 3750, 6000
    amplitude = 0.2
    highest_measured_snr_db = 0  # In a real room, the late echoes are about as loud as the noise.
    papr_db = 8.0
    distortion_db = -7.0
    estimation_loss_db = 1.0
    fading_margin = 1.0
    defaults = SendDefaults(snr_range_db=(6, 20), seconds=15)
