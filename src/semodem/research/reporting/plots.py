"""Print-quality figures: panels of lines with their intervals, one legend, and notes beneath."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from semodem.research.reporting.quantities import Row, quantity_of
from semodem.support.files import write_atomically
from semodem.support.ratios import format_ratio
from semodem.support.text import plot_text

# Markers differ too, so that a print in grey still tells the lines apart.
_COLOURS = "#0b62b0 #1ba3a0 #e08a00 #c8372d #7a51b5 #4d8f1f #8a5a3c #d466a8 #30363f #9a9a1c".split()  # noqa: SIM905
_MARKERS = "os^DvPXph<>"
_INK, _SOFT = "#1d2430", "#5b6675"
_STYLE = {
    "font.size": 9,
    "text.color": _INK,
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": _INK,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "xtick.color": _SOFT,
    "ytick.color": _SOFT,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_DPI = 170
# Sizes in inches.
_PANEL_WIDTH, _PANEL_HEIGHT, _NARROWEST, _MARGIN = 3.7, 2.9, 6.0, 0.12
_TITLE_HEIGHT, _LEGEND_ROW, _NOTE_ROW = 0.38, 0.2, 0.14
_LEGEND_LETTER, _LEGEND_HANDLE, _NOTE_LETTER = 0.068, 0.6, 0.058


@dataclass(frozen=True)
class Line:
    """One curve of a plot. Each of `rows` is a point."""

    label: str
    rows: Sequence[Row]
    look: int = 0
    """The index of the colour and the marker."""
    kind: Literal["measured", "published", "reference"] = "measured"
    """Others' published figures are dotted, with hollow markers. A computed reference is dashed and grey."""


@dataclass(frozen=True)
class Plot:
    """One panel. `x` and `y` are fields of a point."""

    title: str
    x: str | None
    """If None, each line is one row of a dot plot, with `y` on the horizontal axis."""
    y: str
    lines: Sequence[Line]
    log_x: bool = False
    log_y: bool = False
    y_span: float | None = None
    """Show at most this range, around the peaks of the lines. Other points become arrows at the edge."""


def _line_style(line: Line) -> dict[str, Any]:
    if line.kind == "reference":
        return {"color": _SOFT, "linestyle": "--", "linewidth": 1.1}
    colour, marker = _COLOURS[line.look % len(_COLOURS)], _MARKERS[line.look % len(_MARKERS)]
    pen: dict[str, Any] = {"color": colour, "marker": marker}
    if line.kind == "published":
        return pen | {"linestyle": ":", "linewidth": 0.9, "markersize": 7, "markerfacecolor": "none"}
    return pen | {"linewidth": 1.6, "markersize": 4.2, "zorder": 3 - line.look / 100}


def _coordinates(line: Line, x: str, y: str, log_y: bool) -> np.ndarray:
    """[4, points]: x, y and the ends of y's interval, in the units shown."""
    usable = [
        (row[x], row[y], *(row.get(f"{y}_ci") or (row[y],) * 2))
        for row in line.rows
        if row.get(x) is not None and row.get(y) is not None and (row[y] > 0 or not log_y)
    ]
    scales = [quantity_of(name).scale for name in (x, y, y, y)]
    return (np.array(sorted(usable)).reshape(-1, 4) * scales).T


def _draw_rows(axes: Axes, plot: Plot) -> list[Line]:
    """Draw a dot plot with a row for each line. Returns the lines that need a legend entry."""
    labels = {line.look: plot_text(line.label) for line in plot.lines if line.kind == "measured"}
    rows = {look: row for row, look in enumerate(labels)}
    drawn = []
    for line in plot.lines:
        _, value, low, high = _coordinates(line, plot.y, plot.y, log_y=False)
        if value.size and line.look in rows:
            place, pen = np.full_like(value, rows[line.look]), _line_style(replace(line, look=0))
            pen["linestyle"] = ""
            error_bars = np.maximum([value - low, high - value], 0) if line.kind == "measured" else None
            axes.errorbar(value, place, xerr=error_bars, elinewidth=0.8, capsize=1.8, **pen)
            drawn.append(replace(line, look=0))
    axes.set_yticks(range(len(labels)), list(labels.values()), color=_INK)
    axes.set(title=plot_text(plot.title), xlabel=quantity_of(plot.y).title, ylim=(len(labels) - 0.5, -0.5))
    named_before = [
        [label.get_text() for label in other.get_yticklabels()] for other in axes.figure.axes[:-1]
    ]
    axes.tick_params(axis="y", length=0, labelleft=list(labels.values()) not in named_before)
    return [line for line in drawn if line.kind != "measured"]


def _draw_plot(axes: Axes, plot: Plot) -> list[Line]:
    """Draw one panel. Returns the lines that need a legend entry."""
    if plot.x is None:
        return _draw_rows(axes, plot)
    everything = [(line, _coordinates(line, plot.x, plot.y, plot.log_y)) for line in plot.lines]
    drawn = [(line, values) for line, values in everything if values.size]
    axes.set(title=plot_text(plot.title), xlabel=quantity_of(plot.x).title, ylabel=quantity_of(plot.y).title)
    for line, (x, y, low, high) in drawn:
        pen = _line_style(line)
        axes.plot(x, y, **pen)
        if line.kind == "measured":
            error_bars = np.maximum([y - low, high - y], 0)
            axes.errorbar(x, y, error_bars, fmt="none", ecolor=pen["color"], elinewidth=0.8, capsize=1.8)
    if drawn and plot.log_y:
        axes.set_yscale("log")
    if drawn and plot.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axes.xaxis.set(major_formatter="{x:,g}", minor_formatter=ticker.NullFormatter())
    if drawn and plot.x == "ratio":
        ticks = {format_ratio(x): x for line, values in drawn if line.kind == "measured" for x in values[0]}
        axes.set_xticks(list(ticks.values()), list(ticks))
    if drawn and plot.y_span:
        _limit_y_range(axes, drawn, plot.y_span * quantity_of(plot.y).scale)
    return [line for line, _ in drawn]


def _limit_y_range(axes: Axes, drawn: Sequence[tuple[Line, np.ndarray]], span: float) -> None:
    """Limit the y axis to a range of `span` that holds the peaks of most curves; arrows mark the rest."""
    peaks = [values[3].max() for _, values in drawn]
    top = min(max(peaks), float(np.median(peaks)) + span / 2)
    if axes.get_ylim()[0] >= (bottom := top - span) and top == max(peaks):
        return
    axes.set_ylim(bottom, top + span / 25)
    for line, (x, y, _, _) in drawn:
        for outside, height, arrow in ((y < bottom, bottom + span / 40, "down"), (y > top, top, "up")):
            look = {
                "marker": rf"$\{arrow}arrow$",
                "color": _line_style(line)["color"],
                "markeredgewidth": 0.3,
            }
            axes.plot(x[outside], np.full_like(x[outside], height), ls="", **look)


def _legend_entries(lines: Sequence[Line]) -> dict[str, Line2D]:
    """Published lines that share a label share one entry, in grey if their colours differ."""
    entries: dict[str, Line2D] = {}
    for line in sorted(lines, key=lambda line: (line.kind != "measured", line.look)):
        mixed = len({other.look for other in lines if other.label == line.label}) > 1
        pen = _line_style(line)
        if mixed:
            pen.update(color=_SOFT, marker="o")
        entries.setdefault(plot_text(line.label), Line2D([], [], **pen))
    return entries


def draw_figure(title: str, plots: Sequence[Plot], columns: int, notes: Sequence[str]) -> Figure:
    """Lay out panels in `columns` columns, with one legend and the notes beneath them."""
    rows, width = math.ceil(len(plots) / columns), max(_NARROWEST, columns * _PANEL_WIDTH)
    figure, room = Figure(), width - 2 * _MARGIN
    lines = [
        line
        for place, plot in enumerate(plots, start=1)
        for line in _draw_plot(figure.add_subplot(rows, columns, place), plot)
    ]
    entries = _legend_entries(lines)
    entry_width = _LEGEND_HANDLE + _LEGEND_LETTER * max(map(len, entries), default=0)
    legend_columns = max(1, int(room / entry_width))
    wrapped = [part for note in notes for part in textwrap.wrap(plot_text(note), int(room / _NOTE_LETTER))]
    notes_top = _MARGIN + len(wrapped) * _NOTE_ROW
    legend_top = notes_top + _MARGIN + math.ceil(len(entries) / legend_columns) * _LEGEND_ROW
    panels = rows * _PANEL_HEIGHT * (1.25 if len(plots) == 1 else 1)
    height = legend_top + panels + _TITLE_HEIGHT
    figure.set_size_inches(width, height)
    figure.set_layout_engine(
        "constrained", rect=(0, legend_top / height, 1, panels / height), w_pad=_MARGIN, h_pad=0.06
    )
    left = _MARGIN / width
    figure.text(left, 1 - _MARGIN / height, plot_text(title), size=12, weight="bold", va="top")
    figure.text(left, notes_top / height, "\n".join(wrapped), size=7.5, color=_SOFT, va="top")
    anchor = (0.5, legend_top / height)
    if entries:
        figure.legend(
            entries.values(), entries, loc="upper center", bbox_to_anchor=anchor, ncols=legend_columns
        )
    return figure


def write_figure(stem: Path, title: str, plots: Sequence[Plot], columns: int, notes: Sequence[str]) -> None:
    """Write `stem`.png and `stem`.pdf. The same results give the same bytes."""
    pdf, full_colour, png = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = draw_figure(title, plots, columns, notes)
        figure.savefig(full_colour, format="tiff", dpi=_DPI)
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    # A palette makes the file a third of the size.
    palette = Image.open(full_colour).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(png, "PNG", dpi=(_DPI, _DPI))
    write_atomically(stem.with_name(f"{stem.name}.png"), png.getvalue())
    write_atomically(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
