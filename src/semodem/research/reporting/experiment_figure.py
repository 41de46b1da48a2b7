"""An experiment's results as panels, and the notes that say how they were measured."""

import json
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median_low

from semodem.research.reporting.experiment_results import Curve, ExperimentResults, Panel, Part
from semodem.research.reporting.plots import Line, Plot, write_figure

_AIRTIMES = ("symbols_per_image", "bits_per_symbol", "ratio")
_FAR_LONGER = 3
_MAX_COLUMNS = 4


def panel_plot(part: Part, panel: Panel) -> Plot:
    """One panel on one data set: our curves, any chance level, and others' published figures."""
    shown = part.looks if panel.curves is None else panel.curves
    lines = [
        Line(
            curve.label,
            [point.model_dump() for point in curve.points if panel.shows(point)],
            part.looks[curve.name],
        )
        for curve in part.curves
        if curve.name in shown
    ]
    if panel.random_ranking and panel.x and part.random_map is not None:
        places = {row[panel.x] for line in lines for row in line.rows}
        rows = [{panel.x: place, panel.y: part.random_map} for place in places]
        lines.append(Line("Random ranking", rows, kind="reference"))
    rivals = dict.fromkeys(figures.label for figures in part.published if figures.rival)
    rival_looks = {label: look for look, label in enumerate(rivals, start=max(part.looks.values()) + 1)}
    for figures in part.published:
        if figures.curve in shown:
            look = rival_looks[figures.label] if figures.rival else part.looks[figures.curve]
            lines.append(Line(figures.label, figures.points, look, "published"))
    title = ": ".join(filter(None, (part.title, panel.title)))
    return Plot(title, panel.x, panel.y, lines, panel.log_x, panel.log_y, panel.y_span)


def _how_measured(curve: Curve) -> str:
    if not curve.models:
        return f"added to the plot, {curve.points[0].images:,} test images"
    model = curve.models[0]
    training = f"{model.epochs} epoch{'s' * (model.epochs != 1)} on {model.images:,} images"
    if not model.epochs:
        training = "no training"
    return f"{'shipped model, ' * model.shipped}{training}, {curve.points[0].images:,} test images"


def _airtime_note(part: Part) -> str:
    """Names the curves that take far more symbols than most, where no axis or column shows the airtime."""
    if any(panel.x != "snr_db" or panel.y in _AIRTIMES for panel in part.panels):
        return ""
    symbols = {curve.label: fmean(point.symbols_per_image for point in curve.points) for curve in part.curves}
    usual = median_low(symbols.values())
    return " ".join(
        f"{label} takes {count / usual:.0f} times the airtime: {count:,.0f} symbols against {usual:,.0f}."
        for label, count in symbols.items()
        if count > _FAR_LONGER * usual
    )


def caveats(part: Part) -> str:
    """What must be known to compare the curves of one data set."""
    return f"{_airtime_note(part)} {part.note}".strip()


def _part_note(part: Part) -> str:
    """The training budget that most curves share, and then the curves that differ from it."""
    labels: dict[str, dict[str, None]] = defaultdict(dict)
    for curve in part.curves:
        labels[_how_measured(curve)][curve.label] = None
    usual, *others = sorted(labels, key=lambda how: -len(labels[how]))
    exceptions = (f"{'; '.join(labels[how])}: {how}." for how in others)
    return " ".join([f"{part.title}: {usual}.", *exceptions, caveats(part)]).strip()


def notes(results: ExperimentResults) -> list[str]:
    """The lines beneath a figure: budget, seeds, training, and the sources of published figures."""
    run, parts = results.run, results.parts
    seeds = sorted({model.seed for part in parts for curve in part.curves for model in curve.models})
    budget = f"Budget: {run.budget}. " if run.budget else ""
    lines = [
        f"{budget}Training seed {', '.join(map(str, seeds))}, noise seed {run.seed}. "
        "Bars are 95 % intervals over test images and noise, for one trained model."
    ]
    if run.altered:
        changes = ", ".join(f"{key}={json.dumps(value)}" for key, value in run.altered.items())
        lines.insert(0, f"Altered run, with {changes}.")
    sources = dict.fromkeys(figures.source for part in parts for figures in part.published)
    return lines + list(map(_part_note, parts)) + [f"Hollow markers are not ours: {s}." for s in sources]


def write_experiment_figure(results: ExperimentResults, stem: Path) -> None:
    """Write `stem`.png and .pdf. With several data sets, each gets a column of panels."""
    parts = results.parts
    by_part = [[panel_plot(part, panel) for panel in part.panels] for part in parts]
    plots = [plot for row in zip(*by_part, strict=True) for plot in row]
    title = results.title + " (altered run)" * bool(results.run.altered)
    write_figure(
        stem, title, plots, len(parts) if len(parts) > 1 else min(len(plots), _MAX_COLUMNS), notes(results)
    )
