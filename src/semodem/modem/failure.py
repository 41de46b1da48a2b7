"""Explains a recording from which no image arrived."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.modem.log import FrameLog
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.header_coding import DAMAGED_HEADER

_EXCERPT_SAMPLES = 1 << 22
# Four steps of 16-bit audio, which dither can reach.
_SILENT_PEAK = 2.0**-13
# The true sample rate over the stated one, for the usual mistakes.
_RATE_RATIOS = (48_000 / 44_100, 44_100 / 48_000, 2, 1 / 2)
# Static crashes can pass the survey at one of so many rates, but not by this much.
_CERTAIN_SCORE = 50.0
# A header holds to about 4 dB below the sender's plan, and needs a few seconds.
_STRONG_SNR_DB, _SHORT_SECONDS = -3.0, 4.0


class Excerpt:
    """Keeps the start of a recording, after any silence, for as long as `log` has no frame that was used."""

    def __init__(self, log: FrameLog) -> None:
        self.chunks: list[Samples] = []
        self._log = log

    def watch(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """Pass each chunk on unchanged."""
        kept = 0
        for chunk in chunks:
            if self._log.used:
                self.chunks.clear()
            elif kept < _EXCERPT_SAMPLES and (kept or np.abs(chunk).max(initial=0) > _SILENT_PEAK):
                self.chunks.append(chunk.copy())
                kept += chunk.size
            yield chunk


def explain_failure(name: str, log: FrameLog, waveforms: Sequence[Waveform], excerpt: Excerpt) -> str | None:
    """The likely cause and its cure, if no image arrived from the recording `name`."""
    if log.images_arrived or (log.used and not log.images_lost):
        return None
    audio, problems = waveforms[0].audio, " ".join(log.problems())
    rates = "--sample-rate" if audio else "--sample-rate and --symbol-rate"
    if log.used:
        erased = [row.erased for row in log.rows if row.usable and row.erased is not None]
        return (
            f"Frames were found in {name}, but no image arrived: {np.mean(erased or 1):.0%} of their payload "
            f"is missing. {log.lost_advice} If this persists, check {rates}. {problems}".strip()
        )
    unreadable = set(log.reasons) <= {DAMAGED_HEADER}
    if unreadable and audio and excerpt.chunks and (finding := _survey(excerpt.chunks, waveforms)):
        return f"No frame was found in {name}: {finding}"
    if log.unusable:
        hint = f" If the signal is strong, check {rates}." if DAMAGED_HEADER in log.reasons else ""
        return f"No frame of {name} can be used. {problems}{hint}"
    if not excerpt.chunks:
        return (
            f"No frame was found in {name}: it is silent. Check which input was recorded, its cable, its "
            "level and the radio's squelch."
        )
    cure = (
        "Check the frequency and the time of the transmission, and that no noise suppression is on."
        if audio
        else f"Check the sample format, and {rates} or --samples-per-symbol. If the signal is faint or has "
        "a strong neighbour, say where it lies with --offset."
    )
    return f"No frame was found in {name}: it holds noise, another signal, or one too faint to detect. {cure}"


def _survey(chunks: list[Samples], waveforms: Sequence[Waveform]) -> str | None:
    """What kept an audio signal from giving a frame, if there is any sign of one."""
    stated, found = waveforms[0].sample_rate, []
    channels = np.concatenate(chunks).reshape(sum(map(len, chunks)), -1).T
    for ratio, waveform, samples in product((1, *_RATE_RATIOS), waveforms, channels):
        with suppress(SemodemError):  # The waveform cannot have this rate.
            sighting = type(waveform)(stated * ratio).survey(samples)
            if sighting and (ratio == 1 or sighting.score > _CERTAIN_SCORE):
                found.append((sighting, stated * ratio))
    if not found:
        return None
    sighting, rate = max(found, key=lambda pair: pair[0].score)
    if rate != stated:
        return (
            f"it is labelled with a sample rate of {stated:,.0f} Hz, but its signal has {rate:,.0f} Hz. "
            f"Give --sample-rate {rate:.0f}."
        )
    if sighting.snr_db < _STRONG_SNR_DB:
        return (
            f"its signal is too faint, at an SNR of about {sighting.snr_db:.0f} dB. Ask the sender for more "
            "power, or to plan for a lower SNR with --snr."
        )
    if sighting.seconds < _SHORT_SECONDS:
        return (
            f"it is too short, with only about {sighting.seconds:.1f} s of the signal. Record the whole "
            "transmission."
        )
    return (
        "its signal is strong enough, but cannot be read. Check that the radio is tuned within 500 Hz, and "
        "that no noise suppression is on."
    )
