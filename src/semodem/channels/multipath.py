"""Multipath channels: Watterson's HF model, the TDL models of 3GPP TR 38.901, and a reverberant room."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from semodem.channels.fading import Fading
from semodem.dsp.arrays import Complex, Real
from semodem.dsp.resampling import filter_stream, interpolator
from semodem.dsp.stream import SampleStream
from semodem.support.errors import SemodemError, unknown_name

# The delay between two equal paths in seconds, and the Doppler spread (2 sigma) of each in hertz.
WATTERSON = {
    "watterson-good": (0.5e-3, 0.1),
    "watterson-moderate": (1e-3, 0.5),
    "watterson-poor": (2e-3, 1.0),
}
# Tables 7.7.2-1 to 7.7.2-5 of TR 38.901, with delays in units of the RMS delay spread.
TDL = json.loads((files(__package__) / "tdl.json").read_text(encoding="utf-8"))
NAMES = (*WATTERSON, *TDL, "room")
DEFAULT_DELAY_SPREAD = 300e-9
# The line of sight's Doppler shift, as a proportion of the largest.
_LINE_OF_SIGHT_SHIFT = 0.7
_REVERBERATION_SECONDS = 0.6
_DIRECT_TO_REVERBERANT_DB = 3.0
_MAX_DELAY_SAMPLES = 1 << 20


@dataclass(frozen=True)
class TappedDelayLine:
    """Paths with `delays` in samples, each with its own fading."""

    delays: Real
    taps: tuple[Fading, ...]

    def apply(self, chunks: Iterable[Complex]) -> Iterator[Complex]:
        """The sum of the paths. It is longer than the input by the longest delay and the filter's reach."""
        reach, longest = interpolator().reach, math.ceil(self.delays.max())
        stream, first = SampleStream(), 0

        def output(stop: int) -> Complex:
            start = first - longest - reach
            samples, instants = stream.window(start, stop + reach), np.arange(first - start, stop - start)
            stream.release(start)
            paths = zip(self.delays, self.taps, strict=True)
            return np.sum(
                [
                    tap.gains(first, stop - first) * interpolator().at(samples, instants - delay)
                    for delay, tap in paths
                ],
                axis=0,
            )

        for chunk in chunks:
            stream.append(chunk)
            while stream.length - reach > first:
                stop = min(stream.length - reach, first + (1 << 15))
                yield output(stop)
                first = stop
        yield output(stream.length + longest + reach)


def watterson(name: str, sample_rate: float, generator: np.random.Generator) -> TappedDelayLine:
    """One of `WATTERSON`, of mean power 1, for samples at `sample_rate` hertz."""
    delay, spread = WATTERSON[name]
    taps = [Fading.gaussian(spread / sample_rate, generator) for _ in range(2)]
    halved = tuple(Fading(tap.amplitudes / math.sqrt(2), tap.shifts) for tap in taps)
    return TappedDelayLine(np.array([0, delay * sample_rate]), halved)


def tdl(name: str, delay_spread: float, doppler: float, generator: np.random.Generator) -> TappedDelayLine:
    """One of `TDL`, of mean power 1.

    Args:
        name: Such as "tdl-a".
        delay_spread: The RMS delay spread, in samples.
        doppler: The largest Doppler shift, in cycles per sample.
        generator: Draws the fading.
    """
    powers = 10 ** (np.array(TDL[name]["powers_db"]) / 10)
    taps = [Fading.clarke(doppler, 0.0, generator) for _ in powers]
    if TDL[name]["line_of_sight"]:
        taps[0] = Fading(np.exp(2j * np.pi * generator.random(1)), np.array([_LINE_OF_SIGHT_SHIFT * doppler]))
    levels = np.sqrt(powers / powers.sum())
    scaled = tuple(
        Fading(level * tap.amplitudes, tap.shifts) for level, tap in zip(levels, taps, strict=True)
    )
    return TappedDelayLine(delay_spread * np.array(TDL[name]["delays"]), scaled)


def room_response(sample_rate: float, generator: np.random.Generator) -> Real:
    """Polack's model, of energy 1: a direct path, then Gaussian noise that decays by 60 dB in 0.6 s."""
    times = np.arange(1, round(_REVERBERATION_SECONDS * sample_rate)) / sample_rate
    tail = generator.standard_normal(len(times)) * 10 ** (-3 * times / _REVERBERATION_SECONDS)
    response = np.append(10 ** (_DIRECT_TO_REVERBERANT_DB / 20), tail / np.linalg.norm(tail))
    return response / np.linalg.norm(response)


def apply_multipath(
    chunks: Iterable[Complex],
    name: str,
    sample_rate: float,
    band: tuple[float, float],
    delay_spread: float | None,
    doppler_hz: float,
    generator: np.random.Generator,
) -> Iterator[Complex]:
    """Pass complex samples through one draw of a named channel.

    Args:
        chunks: I/Q, or the analytic signal of audio.
        name: One of `NAMES`.
        sample_rate: In hertz.
        band: The signal's lowest and highest frequency, in hertz.
        delay_spread: The RMS delay spread of a TDL model, in seconds; None for the default.
        doppler_hz: The largest Doppler shift of a TDL model. At 0 the draw is static, and is scaled to a
            mean power of 1 over `band`, so that an SNR is the one that the receiver has.
        generator: Draws the channel.
    """
    if name not in NAMES:
        raise unknown_name("multipath channel", name, NAMES)
    if name not in TDL and (delay_spread is not None or doppler_hz):
        raise SemodemError(
            f"{name} has its own delays and Doppler spread. Leave them out, or choose a TDL model."
        )
    spread = (DEFAULT_DELAY_SPREAD if delay_spread is None else delay_spread) * sample_rate
    longest = (
        spread * max(TDL[name]["delays"])
        if name in TDL
        else sample_rate * (WATTERSON[name][0] if name in WATTERSON else _REVERBERATION_SECONDS)
    )
    if not 0 <= longest <= _MAX_DELAY_SAMPLES:
        raise SemodemError(
            f"The echoes of {name} would last {longest:g} samples, outside 0 to {_MAX_DELAY_SAMPLES:,}. "
            "Check the sample rate, and give a delay spread in seconds, such as 300e-9."
        )
    if name == "room":
        return filter_stream(chunks, room_response(sample_rate, generator))
    if name in WATTERSON:
        return watterson(name, sample_rate, generator).apply(chunks)
    line = tdl(name, spread, doppler_hz / sample_rate, generator)
    if doppler_hz:
        return line.apply(chunks)
    phasors = np.exp(-2j * np.pi * np.outer(np.linspace(*band, 512) / sample_rate, line.delays))
    rms = np.sqrt(np.mean(np.abs(phasors @ [tap.amplitudes.sum() for tap in line.taps]) ** 2))
    return (chunk / rms for chunk in line.apply(chunks))
