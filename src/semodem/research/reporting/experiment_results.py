"""The file that `reproduce` writes for each experiment. Its plots, tables and report need nothing else."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from semodem.research.evaluation.metrics import METRICS
from semodem.research.evaluation.results import Point, read_versioned, rows_to_csv
from semodem.research.reporting.quantities import QUANTITIES
from semodem.support.errors import unknown_name
from semodem.support.ratios import parse_ratio
from semodem.support.settings import Ratio, Settings

FORMAT_VERSION = 1
_RATIO_TOLERANCE = 0.03


def _known_quantity(name: str) -> str:
    if name not in QUANTITIES and name not in METRICS.names():
        raise unknown_name("quantity", name, {*QUANTITIES, *METRICS.names()})
    return name


def _with_numeric_ratio(point: Any) -> Any:
    has_ratio = isinstance(point, dict) and "ratio" in point
    return point | {"ratio": parse_ratio(point["ratio"])} if has_ratio else point


QuantityName = Annotated[str, AfterValidator(_known_quantity)]


class Panel(Settings):
    """One plot of an experiment: which quantities and curves it shows. docs/reference.md has the keys."""

    y: QuantityName
    x: QuantityName | None = None
    """If None, each curve is one row of a dot plot."""
    title: str = ""
    curves: tuple[str, ...] | None = None
    """The names of the curves to show; by default all."""
    log_x: bool = False
    log_y: bool = False
    y_span: float | None = None
    random_ranking: bool = False
    channel: str | None = None
    """With `snr_db` and `ratio`: only the points that were measured under these are shown."""
    snr_db: float | None = None
    ratio: Ratio | None = None

    def shows(self, point: Point) -> bool:
        """Whether a point meets the panel's conditions. A codec may leave a few symbols unused."""
        return (
            self.channel in (None, point.channel)
            and self.snr_db in (None, point.snr_db)
            and (self.ratio is None or math.isclose(point.ratio or 0, self.ratio, rel_tol=_RATIO_TOLERANCE))
        )


class Published(Settings):
    """Figures that others published, to be shown beside our curve named `curve`."""

    curve: str
    label: str
    source: str
    points: tuple[Annotated[dict[QuantityName, float], BeforeValidator(_with_numeric_ratio)], ...]
    rival: bool = False
    """True if they are of another method than that curve. They then get a colour of their own."""


class ModelUsed(Settings):
    """The recipe and training budget of a model behind a curve."""

    recipe: str
    overrides: dict[str, Any]
    shipped: bool
    epochs: int
    images: int
    seed: int
    processor_seconds: float
    validation: tuple[float, ...] = ()
    """The learning curve: the metric on the validation split after each epoch, over the training channel."""


class Curve(Settings):
    """The measured points of one curve, and the models that gave them."""

    name: str
    label: str
    models: tuple[ModelUsed, ...]
    points: tuple[Point, ...]


class Part(Settings):
    """An experiment on one data set."""

    data: str
    title: str
    note: str = ""
    panels: tuple[Panel, ...]
    columns: tuple[QuantityName, ...] = ()
    """The columns of the experiment's table, if it has one."""
    looks: dict[str, int]
    """The index of the colour and marker of each curve, including any that this part leaves out."""
    curves: tuple[Curve, ...]
    published: tuple[Published, ...] = ()
    random_map: float | None = None


class Run(Settings):
    """The options of `reproduce` that affect the results."""

    budget: str | None = None
    """None for an experiment that is the same at every budget."""
    seed: int
    limit: int | None = None
    altered: dict[str, Any] = Field(default_factory=dict)
    """What `--set` changed in the recipes."""


class ExperimentResults(Settings):
    """An experiment's results file, with one part for each data set."""

    format: int
    experiment: str
    title: str
    description: str
    run: Run
    parts: tuple[Part, ...]

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json", exclude_defaults=True), indent=1) + "\n"

    def to_csv(self) -> str:
        """Our points, then those published by others; `source` tells them apart."""
        ours = "altered run" if self.run.altered else "measured"
        run = {"source": ours, "training_budget": self.run.budget, "seed": self.run.seed}
        measured = [
            {"data": part.data, "curve": curve.name, **run, **point.model_dump()}
            for part in self.parts
            for curve in part.curves
            for point in curve.points
        ]
        published = [
            {"data": part.data, "curve": figures.curve, "source": figures.source, **point}
            for part in self.parts
            for figures in part.published
            for point in figures.points
        ]
        return rows_to_csv(measured + published)


def read_experiment_results(path: Path) -> ExperimentResults:
    """Read a results file of this or an earlier format version."""
    if_damaged = (
        "is not a complete results file of an experiment. Move it away, and run `semodem reproduce` "
        "to write it again."
    )
    return read_versioned(path, ExperimentResults, "experiment", FORMAT_VERSION, if_damaged)
