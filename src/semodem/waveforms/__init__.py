"""Waveforms: symbols to samples and back. A new one is a `Waveform` and a line in `WAVEFORMS`."""

from collections.abc import Sequence

from semodem.support.errors import SemodemError
from semodem.support.registry import Registry
from semodem.waveforms.base import Waveform

__all__ = ["WAVEFORMS", "Waveform", "candidate_waveforms", "default_waveform", "is_iq"]

# The first waveform of each kind, I/Q or audio, is the default for that kind.
WAVEFORMS: Registry[type[Waveform]] = Registry(
    "waveform",
    {
        "single-carrier": "semodem.waveforms.single_carrier:SingleCarrier",
        "ofdm": "semodem.waveforms.ofdm:Ofdm",
        "ssb": "semodem.waveforms.ofdm:Ssb",
        "ssb-1200": "semodem.waveforms.ofdm:Ssb1200",
        "ssb-500": "semodem.waveforms.ofdm:Ssb500",
        "room": "semodem.waveforms.ofdm:Room",
    },
)


def default_waveform(audio: bool) -> str:
    """The name of the waveform to use for audio or for I/Q, where the user names none."""
    return next(name for name in WAVEFORMS.names() if WAVEFORMS.get(name).audio == audio)


def candidate_waveforms(
    audio: bool,
    sample_rate: float | None,
    samples_per_symbol: float | None,
    name: str | None = None,
    sender_rates: Sequence[float] = (),
) -> list[Waveform]:
    """The waveforms that a recording could hold.

    Args:
        audio: Whether its samples are real.
        sample_rate: In hertz, if known.
        samples_per_symbol: The sample rate over the bandwidth, if known.
        name: Consider only this waveform.
        sender_rates: Sample rates in hertz at which `samples_per_symbol`, or its default, may have held
            before the signal was recorded at `sample_rate`.

    Returns:
        Each waveform of that kind which can run at those rates, the default first.
    """
    if name is not None and WAVEFORMS.get(name).audio != audio:
        needed, found = ("I/Q samples", "audio") if audio else ("audio", "I/Q samples")
        raise SemodemError(f"The waveform {name} needs {needed}, but this is {found}. Leave out --waveform.")
    scales = [sample_rate / rate for rate in sender_rates] if sample_rate else []
    candidates, refusals = [], []
    for kind in map(WAVEFORMS.get, WAVEFORMS.names() if name is None else [name]):
        for scale in dict.fromkeys([1.0, *scales]) if kind.audio == audio else ():
            try:
                ratio = samples_per_symbol
                if scale != 1:
                    ratio = scale * (samples_per_symbol or kind().samples_per_symbol)
                candidates.append(kind(sample_rate, ratio))
            except SemodemError as refusal:
                refusals.append(refusal)
    if not candidates:
        raise refusals[0]
    return candidates


def is_iq(name: str | None, *rates: float | None) -> bool | None:
    """Whether a waveform's name, or a symbol rate that was given, calls for I/Q; None if neither tells."""
    if name is not None:
        return not WAVEFORMS.get(name).audio
    return any(rate is not None for rate in rates) or None
