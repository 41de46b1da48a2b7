"""The receiver's page: one self-contained file that helps to find out why a link fails."""

import base64
import io
from dataclasses import dataclass, field
from importlib.resources import files

import numpy as np

from semodem.modem.decoding import Lost, Outcome
from semodem.modem.log import FrameLog
from semodem.radio.spectrum import BINS, SpectrumMeter
from semodem.support.text import printable

_CARDS = 120
_THUMBNAIL_SIDE = 480
_SMALL_SIDE = 64
_CLIPPING = 0.99
_FAINT = 0.02


@dataclass(frozen=True)
class Card:
    """An image, or a run of lost ones, from index `first` on."""

    first: int
    count: int = 1
    lost: bool = False
    label: str | None = None
    confidence: float | None = None
    snr_db: float | None = None
    share: float = 1.0
    png: str | None = None
    large: bool = False


@dataclass
class Gallery:
    """Counts every image, and holds cards for the first ones."""

    images: int = 0
    lost: int = 0
    cards: list[Card] = field(default_factory=list)

    def add(self, outcome: Outcome) -> None:
        first = self.images
        self.images += outcome.count if isinstance(outcome, Lost) else 1
        self.lost += outcome.count if isinstance(outcome, Lost) else 0
        if len(self.cards) >= _CARDS:
            return
        if isinstance(outcome, Lost):
            self.cards.append(Card(first, outcome.count, lost=True))
            return
        label = None if outcome.label is None else printable(outcome.label)
        png, large = None, False
        if outcome.pixels is not None:
            picture, content = outcome.picture(), io.BytesIO()
            large = max(outcome.pixels.shape[:2]) > _SMALL_SIDE
            picture.thumbnail((_THUMBNAIL_SIDE,) * 2 if large else (2 * _SMALL_SIDE,) * 2)
            picture.save(content, "PNG", compress_level=1)
            png = base64.b64encode(content.getvalue()).decode()
        self.cards.append(
            Card(first, 1, False, label, outcome.confidence, outcome.snr_db, outcome.share, png, large)
        )


def render_page(
    model: str,
    recording: str,
    samples_per_symbol: float,
    meter: SpectrumMeter,
    log: FrameLog,
    gallery: Gallery,
) -> str:
    import jinja2

    template = (files("semodem.modem") / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    failure = log.failure(recording)
    return environment.from_string(template).render(
        model=printable(model),
        recording=printable(recording),
        findings=[*([printable(str(failure))] if failure else log.problems()), *_level_hints(meter.peak)],
        samples=meter.samples,
        peak=meter.peak,
        log=log,
        gallery=gallery,
        shown=sum(card.count for card in gallery.cards),
        spectrum=_spectrum(meter, samples_per_symbol),
        constellation=_constellation(log),
    )


def _level_hints(peak: float) -> list[str]:
    if peak >= _CLIPPING:
        return [
            "The samples reach full scale. If they come from a radio, it may be clipping: lower its gain."
        ]
    if peak < _FAINT:
        return ["The samples stay under 2 % of full scale. If they come from an 8-bit radio, raise its gain."]
    return []


def _spectrum(meter: SpectrumMeter, samples_per_symbol: float) -> dict[str, object]:
    """Lines and ticks in a box of 400 x 240, with y downwards."""
    curves = {"loudest": meter.loudest_db(), "mean": meter.mean_db()}
    top = 10 * np.ceil(max(curve.max() for curve in curves.values()) / 10)
    span = float(np.clip(20 * np.ceil((top - curves["mean"].min()) / 20), 20, 80))
    x = 400 * np.arange(BINS) / BINS
    lines = {
        name: " ".join(
            f"{a:.1f},{b:.1f}" for a, b in zip(x, np.minimum(240 * (top - db) / span, 240), strict=True)
        )
        for name, db in curves.items()
    }
    return {
        "lines": lines,
        "x_ticks": [(100 * step, f"{(step / 4 - 0.5) * samples_per_symbol:.3g}") for step in range(5)],
        "y_ticks": [(60 * step, f"{top - span * step / 4:.0f}") for step in range(5)],
    }


def _constellation(log: FrameLog) -> dict[str, object]:
    """Dots in a box from -120 to 120, which reaches to `reach` in I and Q."""
    reach = max(2, int(np.ceil(np.quantile(np.abs(log.points), 0.98)))) if len(log.points) else 2
    points = log.points * 120 / reach
    points = points[np.maximum(np.abs(points.real), np.abs(points.imag)) <= 120]
    return {"reach": reach, "dots": "".join(f"M{point.real:.1f} {-point.imag:.1f}h0" for point in points)}
