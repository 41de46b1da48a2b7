"""The receiver's page: one self-contained file that helps to find out why a link fails."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from semodem.dsp.spectrum import BINS, SpectrumMeter
from semodem.modem.log import FrameLog
from semodem.reporting.cards import Cards
from semodem.reporting.inbox import Inbox
from semodem.reporting.reception import Reception
from semodem.reporting.record import reports_text, snr_text, state_text
from semodem.support.text import printable
from semodem.waveforms import Waveform

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery

_MATCH_THUMBNAILS = 300
_FAINT = 0.02
_AUDIO_SPAN_HZ = 12_000


def render_page(receptions: Sequence[Reception], inbox: Inbox) -> str:
    """The page as HTML: the pictures of `inbox`, and then the link in each recording."""
    import jinja2

    template = (files("semodem.reporting") / "receiver_page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "printable": lambda name: printable(str(name)),
        "file_name": lambda path: Path(path).name,
        "reports_text": reports_text,
        "snr_text": snr_text,
        "state_text": state_text,
        "spectrum": _spectrum,
        "constellation": _constellation,
        "findings": _findings,
    }
    cards, gallery = inbox.cards, inbox.gallery
    # A photograph has its advice beneath it.
    advice = {card.record.get("cause"): card.advice for card in cards.kept if card.advice and not card.large}
    return environment.from_string(template).render(
        receptions=receptions,
        models=dict.fromkeys(card.record["model"] for card in cards.kept if "model" in card.record),
        advice=[] if all(reception.failure for reception in receptions) else advice.values(),
        tally=inbox.tally,
        cards=cards,
        gallery=gallery,
        thumbnails=_thumbnails(cards, gallery) if gallery else {},
        shown=sum(card.count for card in cards.kept),
    )


def _thumbnails(cards: Cards, gallery: "Gallery") -> dict[Path, str]:
    """JPEG files in Base64. They are limited in number, since each may mean decoding a large photograph."""
    from semodem.gallery.thumbnails import Thumbnails

    thumbnails = Thumbnails(gallery.folder)
    ranked = sorted(
        (rank, card.first, match.file) for card in cards.kept for rank, match in enumerate(card.matches)
    )
    wanted = list(dict.fromkeys(file for _, _, file in ranked))[:_MATCH_THUMBNAILS]
    return {file: base64.b64encode(jpeg).decode() for file in wanted if (jpeg := thumbnails.jpeg(file))}


def _findings(reception: Reception) -> list[str]:
    problems = [reception.failure] if reception.failure else reception.log.problems()
    return [*problems, *_level_hints(reception.meter, reception.waveform)]


def _level_hints(meter: SpectrumMeter, waveform: Waveform) -> list[str]:
    if meter.is_clipping:
        return [
            f"{meter.at_full_scale / meter.samples:.1%} of the samples are at full scale, so the input is "
            "clipping. Lower the gain of the radio or the sound card."
        ]
    if 0 < meter.peak < _FAINT and not waveform.audio:
        return ["The samples stay under 2 % of full scale. If they come from an 8-bit radio, raise its gain."]
    return []


def _spectrum(meter: SpectrumMeter, waveform: Waveform) -> dict[str, object]:
    """Lines and ticks in a box of 400 x 240, with y downwards."""
    curves = {"loudest": meter.loudest_db(), "mean": meter.mean_db()}
    lowest, highest = -waveform.samples_per_symbol / 2, waveform.samples_per_symbol / 2
    if waveform.audio:
        # Real samples have a symmetric spectrum, and no waveform reaches past this frequency.
        bins = int(BINS * min(0.5, _AUDIO_SPAN_HZ / waveform.sample_rate))
        curves = {name: curve[BINS // 2 :][:bins] for name, curve in curves.items()}
        lowest, highest = 0, bins * waveform.sample_rate / BINS / 1000
    top = 10 * np.ceil(max(curve.max() for curve in curves.values()) / 10)
    span = float(np.clip(20 * np.ceil((top - curves["mean"].min()) / 20), 20, 80))
    x = 400 * np.arange(len(curves["mean"])) / len(curves["mean"])
    lines = {
        name: " ".join(
            f"{a:.1f},{b:.1f}" for a, b in zip(x, np.minimum(240 * (top - db) / span, 240), strict=True)
        )
        for name, db in curves.items()
    }
    return {
        "lines": lines,
        "x_ticks": [(100 * step, f"{lowest + (highest - lowest) * step / 4:.3g}") for step in range(5)],
        "y_ticks": [(60 * step, f"{top - span * step / 4:.0f}") for step in range(5)],
    }


def _constellation(log: FrameLog) -> dict[str, object]:
    """Dots in a box from -120 to 120, which reaches to `reach` in I and Q."""
    reach = max(2, int(np.ceil(np.quantile(np.abs(log.points), 0.98)))) if len(log.points) else 2
    points = log.points * 120 / reach
    points = points[np.maximum(np.abs(points.real), np.abs(points.imag)) <= 120]
    return {"reach": reach, "dots": "".join(f"M{point.real:.1f} {-point.imag:.1f}h0" for point in points)}
