"""Waveforms: symbols to samples and back. A new one is a `Waveform` and a line in `WAVEFORMS`."""

from semodem.radio.waveforms.base import Waveform
from semodem.support.errors import SemodemError
from semodem.support.registry import Registry

__all__ = ["WAVEFORMS", "Waveform", "candidate_waveforms", "default_waveform"]

# The first waveform of each kind, I/Q or audio, is the default for that kind.
WAVEFORMS: Registry[type[Waveform]] = Registry(
    "waveform",
    {
        "single-carrier": "semodem.radio.waveforms.single_carrier:SingleCarrier",
        "ofdm": "semodem.radio.waveforms.ofdm:Ofdm",
        "ssb": "semodem.radio.waveforms.ofdm:Ssb",
        "room": "semodem.radio.waveforms.ofdm:Room",
    },
)


def default_waveform(audio: bool) -> str:
    """The name of the waveform to use for audio or for I/Q, where the user names none."""
    return next(name for name in WAVEFORMS.names() if WAVEFORMS.get(name).audio == audio)


def candidate_waveforms(
    audio: bool, sample_rate: float | None, samples_per_symbol: float | None, name: str | None = None
) -> list[Waveform]:
    """The waveforms that a recording could hold.

    Args:
        audio: Whether its samples are real.
        sample_rate: In hertz, if known.
        samples_per_symbol: The sample rate over the bandwidth, if known.
        name: Consider only this waveform.

    Returns:
        Each waveform of that kind which can run at those rates, the default first.
    """
    if name is not None and WAVEFORMS.get(name).audio != audio:
        needed, found = ("I/Q samples", "audio") if audio else ("audio", "I/Q samples")
        raise SemodemError(f"The waveform {name} needs {needed}, but this is {found}. Leave out --waveform.")
    candidates, refusals = [], []
    for kind in map(WAVEFORMS.get, WAVEFORMS.names() if name is None else [name]):
        try:
            candidates += [kind(sample_rate, samples_per_symbol)] if kind.audio == audio else []
        except SemodemError as refusal:
            refusals.append(refusal)
    if not candidates:
        raise refusals[0]
    return candidates
