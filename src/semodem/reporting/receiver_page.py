"""The receiver's page: one self-contained file that helps to find out why a link fails."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from semodem.dsp.spectrum import BINS, SpectrumMeter
from semodem.modem.decoding import ReceivedImage
from semodem.modem.log import FrameLog
from semodem.support.text import printable
from semodem.waveforms import Waveform

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery, Match

_CARDS = 120
_MATCH_THUMBNAILS = 300
_THUMBNAIL_SIDE = 480
_SMALL_SIDE = 64
_CLIPPING = 0.99
_FAINT = 0.02
_AUDIO_SPAN_HZ = 12_000


@dataclass
class Card:
    """One image on the page, or `count` lost ones in a row, from index `first` on.

    Attributes:
        png: The thumbnail in Base64, if there is a picture.
        large: Whether it is a photograph, which is shown wider and smoothed.
        matches: The nearest pictures of the gallery, if there is one.
    """

    first: int
    count: int = 1
    lost: bool = False
    label: str | None = None
    confidence: float | None = None
    snr_db: float | None = None
    arrived: float = 1.0
    callsign: str = ""
    png: str | None = None
    large: bool = False
    matches: Sequence["Match"] = ()


@dataclass
class Cards:
    """Counts every image, and keeps cards for the first ones."""

    images: int = 0
    lost: int = 0
    kept: list[Card] = field(default_factory=list)

    def add(self, image: ReceivedImage, matches: Sequence["Match"] = ()) -> None:
        """Count the next image."""
        index, last = self.images, self.kept[-1] if self.kept else None
        self.images += 1
        self.lost += image.lost
        if image.lost and last and last.lost and last.first + last.count == index:
            last.count += 1
        elif len(self.kept) < _CARDS:
            self.kept.append(Card(index, lost=True) if image.lost else _card(index, image, matches))


def _card(index: int, image: ReceivedImage, matches: Sequence["Match"]) -> Card:
    label = None if image.label is None else printable(image.label)
    card = Card(
        index, 1, False, label, image.confidence, image.snr_db, image.arrived, printable(image.callsign or "")
    )
    card.matches = matches
    if image.pixels is not None:
        picture, content = image.to_pillow(), io.BytesIO()
        card.large = max(image.pixels.shape[:2]) > _SMALL_SIDE
        picture.thumbnail((_THUMBNAIL_SIDE,) * 2 if card.large else (2 * _SMALL_SIDE,) * 2)
        picture.save(content, "PNG", compress_level=1)
        card.png = base64.b64encode(content.getvalue()).decode()
    return card


def render_page(
    model: str,
    recording: str,
    waveform: Waveform,
    meter: SpectrumMeter,
    log: FrameLog,
    cards: Cards,
    gallery: "Gallery | None" = None,
) -> str:
    """The page as HTML, for the names of a `model` and a `recording` and what was received from it."""
    import jinja2

    template = (files("semodem.reporting") / "receiver_page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["printable"] = lambda name: printable(str(name))
    failure = log.failure(recording, waveform)
    return environment.from_string(template).render(
        model=printable(model),
        recording=printable(recording),
        waveform=waveform,
        findings=[*([printable(str(failure))] if failure else log.problems()), *_level_hints(meter.peak)],
        samples=meter.samples,
        peak=meter.peak,
        log=log,
        cards=cards,
        gallery=gallery,
        thumbnails=_thumbnails(cards, gallery) if gallery else {},
        shown=sum(card.count for card in cards.kept),
        spectrum=_spectrum(meter, waveform),
        constellation=_constellation(log),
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


def _level_hints(peak: float) -> list[str]:
    if peak >= _CLIPPING:
        return [
            "The samples reach full scale. If they come from a radio, it may be clipping: lower its gain."
        ]
    if peak < _FAINT:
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
