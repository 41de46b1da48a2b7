"""An experiment's results as columns of text, for the terminal and the report."""

import math
from collections.abc import Iterable, Sequence

from semodem.research.evaluation.results import Point
from semodem.research.reporting.experiment_results import Part
from semodem.research.reporting.quantities import quantity_of
from semodem.research.reporting.tables import estimate
from semodem.support.ratios import format_ratio
from semodem.support.text import printable

Columns = dict[str, Sequence[str | None]]
_EXACT = ("snr_db", "symbols_per_image")


def _as_columns(rows: Iterable[dict[str, str | None]]) -> Columns:
    """Transpose rows into columns, and drop the empty columns."""
    listed = list(rows)
    titles = dict.fromkeys(title for row in listed for title in row if row[title])
    return {title: [row.get(title) for row in listed] for title in titles}


def _cell(point: Point, name: str) -> str | None:
    quantity, value = quantity_of(name), getattr(point, name, None)
    if name == "ratio" and value is not None:
        return format_ratio(value)
    if name in _EXACT and value is not None:
        return quantity.text(value)
    return estimate(point, name, quantity.scale, quantity.digits)


def measured_table(part: Part) -> Columns:
    """A row for each point, with the experiment's `columns`, or else the quantities that it plots."""
    plotted = [panel.x for panel in part.panels if panel.x] + [panel.y for panel in part.panels]
    mixed = any(len({point.channel for point in curve.points}) > 1 for curve in part.curves)
    return _as_columns(
        {part.title: printable(curve.label), "Channel": point.channel if mixed else None}
        | {quantity_of(name).title: _cell(point, name) for name in part.columns or plotted}
        for curve in part.curves
        for point in curve.points
    )


def _matching(points: Sequence[Point], snr_db: float | None, ratio: float | None) -> Point | None:
    """The last point at this SNR and, if one is given, within 1 % of this ratio."""
    if ratio is not None:
        points = [point for point in points if math.isclose(point.ratio or 0, ratio, rel_tol=0.01)]
    return {point.snr_db: point for point in points}.get(snr_db)


def comparison_table(part: Part) -> Columns:
    """Each published figure beside our point of the same curve, SNR and ratio, where we have one."""
    curves = {curve.name: curve for curve in part.curves}
    rows = []
    for figures in part.published:
        curve = curves.get(figures.curve)
        for theirs in figures.points:
            snr_db, ratio = theirs.get("snr_db"), theirs.get("ratio")
            point = _matching(curve.points if curve else (), snr_db, ratio)
            for name in (name for name in theirs if name not in ("snr_db", "ratio")):
                quantity = quantity_of(name)
                value = getattr(point, name, None)
                gap = None if value is None else quantity.scale * (value - theirs[name])
                rows.append(
                    {
                        part.title: printable(curve.label if curve else figures.label),
                        "Compared with": printable(figures.label) if figures.rival else None,
                        "Ratio": None if ratio is None else format_ratio(ratio),
                        "SNR (dB)": None if snr_db is None else f"{snr_db:g}",
                        "Quantity": quantity.title,
                        "Published": f"{quantity.scale * theirs[name]:g}",
                        "Ours": _cell(point, name) if point else None,
                        "Difference": None if gap is None else f"{gap:+.{quantity.digits}f}",
                    }
                )
    return _as_columns(rows)
