"""Station identification in International Morse code, as a keyed tone."""

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.dsp.resampling import oscillator
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.frames import Burst

WORDS_PER_MINUTE = 20
_DOT_SECONDS = 1.2 / WORDS_PER_MINUTE
# This lies within the band of every audio waveform.
_TONE_HZ = 1500
# Slower edges would blur the dots, and faster ones would click beside the band.
_EDGE_SECONDS = 0.005
_AMPLITUDE = 0.25
_TABLE = """
    A .-     B -...   C -.-.   D -..    E .      F ..-.   G --.    H ....   I ..     J .---   K -.-
    L .-..   M --     N -.     O ---    P .--.   Q --.-   R .-.    S ...    T -      U ..-    V ...-
    W .--    X -..-   Y -.--   Z --..   0 -----  1 .----  2 ..---  3 ...--  4 ....-  5 .....  6 -....
    7 --...  8 ---..  9 ----.  / -..-.  - -....- . .-.-.- , --..-- ? ..--.. = -...-  + .-.-.  @ .--.-.
"""
_CODES = dict(zip(_TABLE.split()[::2], _TABLE.split()[1::2], strict=True))


def can_spell(callsign: str) -> bool:
    """Whether it has any characters, and Morse has them all."""
    letters = "".join(callsign.split())
    return letters.isascii() and bool(letters) and set(letters.upper()) <= _CODES.keys()


def morse_seconds(callsign: str) -> float:
    """The length of `morse_burst`."""
    return len(_keying(callsign)) * _DOT_SECONDS


def morse_burst(callsign: str, waveform: Waveform) -> Burst:
    """A pause and then the callsign, as audio or I/Q at the waveform's sample rate. All of it is overhead."""
    keying, rate = _keying(callsign), waveform.sample_rate
    count = int(len(keying) * _DOT_SECONDS * rate)
    corners = (np.arange(len(keying))[:, None] * _DOT_SECONDS + [_EDGE_SECONDS, _DOT_SECONDS]).ravel()
    ramps = np.interp(np.arange(count) / rate, corners, np.repeat(keying, 2))
    tone = _AMPLITUDE * np.sin(np.pi / 2 * ramps) ** 2 * oscillator(_TONE_HZ / rate, count)
    samples: Samples = (
        (2**0.5 * tone.real).astype(np.float32) if waveform.audio else tone.astype(np.complex64)
    )
    return Burst(samples, 0, round(count / rate * waveform.bandwidth), "Morse identification")


def _keying(callsign: str) -> list[int]:
    """Key down or up, for each dot's time. A dash is 3 dots, and the gaps are 1, 3 and 7."""
    if not can_spell(callsign):
        raise SemodemError(
            f"Morse identification cannot spell the callsign {callsign!r}. Give one of letters, digits and "
            "/, with --callsign."
        )
    words = (
        "000".join("0".join("1" if mark == "." else "111" for mark in _CODES[letter]) for letter in word)
        for word in callsign.upper().split()
    )
    return [int(key) for key in "0000000".join(["", *words]) + "0"]
