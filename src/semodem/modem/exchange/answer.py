"""The called station's answer: 14 bits as a short burst of frequency-shift keying (FSK).

The shortest frame takes 2 s, and fails in a fade. But only the caller has to find an answer, and it knows the
call. So the code is a random one that the call keys, and the receiver takes the code word that agrees with
the most hard decisions. Whatever else is on the air agrees only by chance, which bounds the false alarms.
docs/formats/exchange.md gives the format.
"""

import hashlib
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from semodem.dsp.arrays import Indices, Real, Samples
from semodem.modem.fields import text_field
from semodem.modem.report import FADING_CODES, SNR_CODES, Report
from semodem.modem.transmission import CALL_ID_BYTES, Call
from semodem.support.numerics import fft
from semodem.waveforms import Waveform

_VERSION = 1
_SYMBOLS, _TONES = 48, 32
# Half a code word is enough down to about -8 dB, so the way back may be far worse than this.
_BRIEF_SYMBOLS, _BRIEF_FROM_DB = 24, 8.0
_SPACINGS_PER_BAND = 36
_SYNC = np.arange(_SYMBOLS) % 4 == 0
_FIELD_CODES = (4, 2, SNR_CODES, FADING_CODES)
# With its constant envelope, an answer can be louder than a frame, and still stay under a frame's peak.
_AMPLITUDE = 0.35
# The part of a symbol over which the frequency glides and the ends fade, to keep the spectrum narrow.
_GLIDE = 1 / 8
_STEPS_PER_SYMBOL, _BINS_PER_TONE = 4, 2
_MAX_OFFSET_HZ = 1200
_CANDIDATES = 128
# By chance, 18 of 48 agree with a probability of 2e-15, and a search of 10 s tries 7e9 places and words.
_LEAST_MATCHES = 18
# Where only the synchronisation symbols of a true answer came through, a wrong word gets 11 in 1e4 tries.
_LEAST_DATA_MATCHES = 11


class State(IntEnum):
    """What the called station holds of the call's picture."""

    NOTHING = 0
    PART = 1
    WHOLE = 2


@dataclass(frozen=True)
class Answer:
    """The reply to one frame of a call.

    Attributes:
        state: Of the picture.
        identifies: With `WHOLE`, whether Morse follows. Otherwise, whether the station wants time for that.
        report: How it heard that frame.
    """

    state: State
    identifies: bool
    report: Report


def allows_brief_answers(report: Report) -> bool:
    """Whether the answers from that to this probe on are cut short. Both ends go by the report as coded."""
    coded = Report.from_codes(report.callsign, *report.codes())
    return coded.snr_db >= _BRIEF_FROM_DB and not coded.fades


class AnswerCode:
    """Modulates and finds the answer to the frame `call`, which `callsign` sent on an audio waveform.

    Attributes:
        seconds: The length of an answer.
        brief_seconds: That of a brief one, which is the start of the same code word.
    """

    def __init__(self, waveform: Waveform, callsign: str, call: Call) -> None:
        self._callsign, self._call, self._rate = callsign, call, waveform.sample_rate
        self._spacing_hz = waveform.occupied_bandwidth / _SPACINGS_PER_BAND
        self._lowest_hz = sum(waveform.band) / 2 - (_TONES - 1) / 2 * self._spacing_hz
        self.seconds = _SYMBOLS / self._spacing_hz
        self.brief_seconds = _BRIEF_SYMBOLS / self._spacing_hz

    def modulate(self, answer: Answer, brief: bool = False) -> Samples:
        """float32 audio [N] of constant envelope and continuous phase."""
        fields = int(answer.state), int(answer.identifies), *answer.report.codes()
        count = _BRIEF_SYMBOLS if brief else _SYMBOLS
        tones = self._code_words[np.ravel_multi_index(fields, _FIELD_CODES), :count]
        instants = np.arange(int(count / self._spacing_hz * self._rate)) * self._spacing_hz / self._rate
        corners = (np.arange(count)[:, None] + [_GLIDE / 2, 1 - _GLIDE / 2]).ravel()
        hertz = self._lowest_hz + self._spacing_hz * np.interp(instants, corners, np.repeat(tones, 2))
        fade = np.sin(np.pi / 2 * np.minimum(np.minimum(instants, count - instants) / _GLIDE, 1)) ** 2
        samples: Samples = 2**0.5 * _AMPLITUDE * fade * np.sin(2 * np.pi * np.cumsum(hertz) / self._rate)
        return samples.astype(np.float32)

    def find(self, samples: Samples, live: bool = False) -> Answer | None:
        """Search audio [N] or [N, channels] at any time, tuning and sideband.

        In `live` audio, which goes on, an answer is found only once even a full one would have ended.
        """
        channels = samples.T if samples.ndim == 2 else [samples]
        found = [each for channel in channels if (each := self._search(channel, live))]
        if not found:
            return None
        state, identifies, snr, fading = map(int, np.unravel_index(max(found)[1], _FIELD_CODES))
        if state > State.WHOLE:
            return None
        return Answer(State(state), bool(identifies), Report.from_codes(self._callsign, snr, fading))

    @cached_property
    def _code_words(self) -> Indices:
        """The tones [words, symbols]. All words share the synchronisation symbols."""
        call, count = self._call, int(np.prod(_FIELD_CODES))
        key = bytes([_VERSION, call.turn]) + call.identifier.to_bytes(CALL_ID_BYTES)
        key += text_field(self._callsign) + text_field(call.to)
        drawn = hashlib.shake_128(b"semodem answer" + key).digest(count * _SYMBOLS)
        words = np.frombuffer(drawn, np.uint8).reshape(count, _SYMBOLS) % _TONES
        return np.where(_SYNC, words[0], words)

    def _search(self, samples: Samples, live: bool) -> tuple[int, int] | None:
        """The most hard decisions that a code word agrees with, and its index, if that is significant."""
        if len(samples) < (self.brief_seconds if live else self.brief_seconds / 2) * self._rate:
            return None
        power = self._spectrogram(samples)
        if not live:
            power = np.pad(power, ((0, _STEPS_PER_SYMBOL * (_SYMBOLS - _BRIEF_SYMBOLS)), (0, 0)))
        # [steps, carrier offsets]
        winners = sliding_window_view(power, _BINS_PER_TONE * (_TONES - 1) + 1, axis=1)[..., ::_BINS_PER_TONE]
        decisions = winners.argmax(axis=2).astype(np.uint8)
        both_sidebands = np.hstack([decisions, _TONES - 1 - decisions])
        span = _STEPS_PER_SYMBOL * (_SYMBOLS - 1) + 1
        # [starts, offsets and sidebands, symbols]
        heard = sliding_window_view(both_sidebands, span, axis=0)[..., ::_STEPS_PER_SYMBOL]
        sync = (heard[..., _SYNC] == self._code_words[0, _SYNC]).sum(axis=2)
        best = np.unravel_index(np.argpartition(sync, -_CANDIDATES, axis=None)[-_CANDIDATES:], sync.shape)
        data = np.zeros((_CANDIDATES, len(self._code_words)), np.uint8)
        for decided, sent in zip(heard[best].T[~_SYNC], self._code_words.T[~_SYNC], strict=True):
            data += decided[:, None] == sent
        matches = (data + sync[best][:, None]) * (data >= _LEAST_DATA_MATCHES)
        most = int(matches.max())
        return (most, int(matches.argmax()) % matches.shape[1]) if most >= _LEAST_MATCHES else None

    def _spectrogram(self, samples: Samples) -> Real:
        """The power [steps, bins] around the tones, with steady interference scaled down to the noise."""
        symbol = self._rate / self._spacing_hz
        size = round(_BINS_PER_TONE * symbol)
        # The caller's radio may still be switching over when the answer starts.
        padded = np.pad(samples / (np.abs(samples).max() or 1), (round(_SYMBOLS / 2 * symbol), size))
        starts = np.arange(0, len(padded) - size / 2 - 1, symbol / _STEPS_PER_SYMBOL).astype(int)
        edges_hz = self._lowest_hz + np.array([-_MAX_OFFSET_HZ, _MAX_OFFSET_HZ + _TONES * self._spacing_hz])
        bins = np.arange(*np.clip(edges_hz * size / self._rate, 0, size // 2).astype(int))
        windows = sliding_window_view(padded, round(symbol))
        groups = np.array_split(starts, 1 + len(starts) // 256)
        power = np.vstack([np.abs(fft.fft(windows[group], size)[:, bins]) ** 2 for group in groups])
        floor = np.median(power[_STEPS_PER_SYMBOL * _SYMBOLS // 2 :], axis=0)
        whitened: Real = power / np.maximum(floor, 2 * np.median(floor) + 1e-12)
        return whitened
