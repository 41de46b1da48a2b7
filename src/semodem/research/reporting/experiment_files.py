"""The files of a results folder: four for each experiment, and one report over all of them."""

import base64
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from semodem.research.reporting.experiment_figure import caveats, notes, write_experiment_figure
from semodem.research.reporting.experiment_results import ExperimentResults, read_experiment_results
from semodem.research.reporting.experiment_tables import comparison_table, measured_table
from semodem.support.errors import SemodemError, notice
from semodem.support.files import write_atomically


def write_experiment(results: ExperimentResults, folder: Path) -> None:
    """Write <experiment>.json, .csv, .png and .pdf."""
    write_atomically(folder / f"{results.experiment}.json", results.to_json())
    write_atomically(folder / f"{results.experiment}.csv", results.to_csv())
    write_experiment_figure(results, folder / results.experiment)


def _names_an_experiment(path: Path) -> bool:
    try:
        table = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(table, dict) and table.get("experiment") == path.stem


def _section(path: Path) -> dict[str, Any]:
    results, picture = read_experiment_results(path), path.with_suffix(".png")
    if not picture.is_file():
        write_experiment_figure(results, path.with_suffix(""))
    return {
        "results": results,
        "png": base64.b64encode(picture.read_bytes()).decode(),
        "notes": notes(results),
        "caveats": [f"{part.title}: {caveats(part)}" for part in results.parts if caveats(part)],
        "is_table": any(part.columns for part in results.parts),
        "measured": [measured_table(part) for part in results.parts],
        "compared": [comparison_table(part) for part in results.parts if part.published],
        "sources": dict.fromkeys(figures.source for part in results.parts for figures in part.published),
    }


def write_report(folder: Path) -> Path:
    """Write one self-contained page for all experiments with results in `folder`, and return its path."""
    sections = []
    for path in filter(_names_an_experiment, sorted(folder.glob("*.json"))):
        try:
            sections.append(_section(path))
        except SemodemError as error:
            notice(f"The report leaves out {path.stem}. {error}")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    write_atomically(folder / "report.html", template.render(sections=sections))
    return folder / "report.html"
