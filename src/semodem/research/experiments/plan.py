"""Expands an experiment into the models to train and the sweeps to run."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from semodem.research.channels import make_channel
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.metrics import check_metric
from semodem.research.evaluation.simulation import Outage
from semodem.research.experiments import BUDGETS
from semodem.research.experiments.reading import depends_on_budget, read_definitions
from semodem.research.experiments.schema import CurveDefinition, Definition, ModelDefinition
from semodem.research.recipes import Recipe, read_recipe
from semodem.research.recipes.reading import Table, with_overrides
from semodem.research.reporting.experiment_results import Run
from semodem.research.schemes import SCHEMES
from semodem.support.catalogue import shipped_recipes
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.text import file_stem, name_as_text


def recipe_key(recipe: Recipe) -> str:
    """A hash that is equal for recipes that train the same model, whatever their names."""
    # Parsing again turns a default of 5 into the 5.0 that a file's value becomes.
    table = Recipe.parse(replace(recipe, name="-", description="").to_table()).to_table()
    return hashlib.sha256(json.dumps(table).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class ModelSpec:
    """A model that an experiment needs.

    Attributes:
        label: What messages call it: the data set, and its name in the experiment.
        source: The recipe's name or path.
        overrides: The experiment's changes to the recipe, by dotted key.
        recipe: The resulting recipe. It is named after `key`, so that experiments share equal models.
        key: The `recipe_key` of that recipe.
    """

    label: str
    source: str
    overrides: Table
    recipe: Recipe
    key: str


@dataclass(frozen=True)
class Measurement:
    """One sweep of one model. It is a whole curve, unless the curve has a model for each SNR."""

    data: str
    curve: str
    model: ModelSpec
    conditions: tuple[Condition, ...]
    limit: int | None
    on_folder: bool
    """Whether `data` names a folder of test pictures, rather than the set that the model is trained on."""
    load_overrides: Table
    """Recipe keys that are changed when the trained model is loaded."""


@dataclass(frozen=True)
class ExperimentPlan:
    """An experiment at one budget: its definition for each data set, and the sweeps to run."""

    name: str
    run: Run
    definitions: dict[str, Definition]
    measurements: tuple[Measurement, ...]

    @property
    def title(self) -> str:
        return next(iter(self.definitions.values())).title

    def models(self) -> list[ModelSpec]:
        """The distinct models that the sweeps need."""
        return list({measurement.model.key: measurement.model for measurement in self.measurements}.values())


def _dotted_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")


def _model_spec(label: str, source: str, overrides: Table, folder: Path, altered: Table) -> ModelSpec:
    """A key of `altered` applies only if the recipe has it: not every network has a width, for one."""
    table = read_recipe(source if source in shipped_recipes() else folder / source, overrides).to_table()
    keys = set(_dotted_keys(table))
    recipe = Recipe.parse(with_overrides(table, {key: altered[key] for key in altered if key in keys}))
    key = recipe_key(recipe)
    name = f"{recipe.data.name or 'own'}-{file_stem(recipe.scheme.name)}-{key}"
    return ModelSpec(label, source, overrides, replace(recipe, name=name, description=""), key)


def _with_added_schemes(definition: Definition) -> Definition:
    if definition.added_schemes_follow is None:
        return definition
    models, curves = dict(definition.models), dict(definition.curves)
    curve = curves[definition.added_schemes_follow]
    model = models[curve.model]
    tables = [{key: table[key] for key in table if key.split(".")[0] != "scheme"} for table in model.set]
    for scheme in SCHEMES.added_names():
        name = f"added:{scheme}"
        models[name] = ModelDefinition(recipe=model.recipe, set=(*tables, {"scheme": {"name": scheme}}))
        curves[name] = curve.model_copy(update={"label": f"{scheme} (default settings)", "model": name})
    return definition.model_copy(update={"models": models, "curves": curves})


def _conditions(curve: CurveDefinition, snrs: Sequence[float | None]) -> tuple[Condition, ...]:
    if curve.grids:
        if curve.model_fields_set & {"channel", "snr_db", "ratio", "model_per_snr"}:
            raise SemodemError(
                f"The curve {curve.label!r} has 'grids'. Put its channel, SNRs and ratios there."
            )
        parts = (curve.model_copy(update={**dict(grid), "grids": ()}) for grid in curve.grids)
        return tuple(dict.fromkeys(each for part in parts for each in _conditions(part, part.snr_db)))
    if curve.lost_from and not curve.lost:
        raise SemodemError(f"The curve {curve.label!r} has 'lost_from' but no 'lost'. Add it, such as 0.2.")
    for name in curve.metrics:
        check_metric(name)
    outages: list[Outage | None] = [Outage(*pair) for pair in product(curve.lost, curve.lost_from or [None])]
    return tuple(
        Condition(
            make_channel(curve.channel, snr_db),
            curve.modulation,
            symbols,
            curve.feedback,
            curve.planned,
            ratio,
            curve.planned_snr_db,
            curve.up_to_snr_db,
            curve.effort,
            outage,
            curve.metrics,
        )
        for snr_db, symbols, ratio, outage in product(
            snrs, curve.symbols, curve.ratio or [None], outages or [None]
        )
    )


def _measurements(data: str, definition: Definition, folder: Path, run: Run) -> Iterator[Measurement]:
    for name, curve in definition.curves.items():
        if curve.data is not None and data not in curve.data:
            continue
        model = definition.models[curve.model]
        overrides = {key: value for table in model.set for key, value in table.items()}
        if not (on_folder := data in definition.folders):
            overrides["data.name"] = data
        variants = [(f"{data}/{curve.model}", overrides, curve.snr_db)]
        if key := curve.model_per_snr:
            variants = [
                (f"{data}/{curve.model}@{snr}", overrides | {key: snr}, (snr,)) for snr in curve.snr_db
            ]
        limit = min(filter(None, (curve.limit, run.limit)), default=None)
        for label, changes, snrs in variants:
            wanted = _model_spec(label.removesuffix(".0"), model.recipe, changes, folder, run.altered)
            yield Measurement(data, name, wanted, _conditions(curve, snrs), limit, on_folder, curve.set)


def _plan(path: Path, run: Run, only: Sequence[str]) -> ExperimentPlan:
    try:
        definitions = {
            data: _with_added_schemes(definition)
            for data, definition in read_definitions(path, run.budget or BUDGETS[0]).items()
        }
        if not depends_on_budget(path):
            run = run.model_copy(update={"budget": None})
        measurements = [
            measurement
            for data, definition in definitions.items()
            if not only or data in only
            for measurement in _measurements(data, definition, path.parent, run)
        ]
    except SemodemError as error:
        raise SemodemError(f"Experiment {path.stem}: {error}") from None
    return ExperimentPlan(name_as_text(path.stem), run, definitions, tuple(measurements))


def plan_experiments(paths: Sequence[Path], run: Run, only: Sequence[str] = ()) -> list[ExperimentPlan]:
    """Read and expand experiments, and check all that can be checked without their data.

    Args:
        paths: The experiments' TOML files.
        run: The budget, the seed and the other options of the command.
        only: If given, only these data sets are run, and experiments with none of them are left out.
    """
    plans = [_plan(path, run, only) for path in paths]
    sets = {data for plan in plans for data in plan.definitions}
    if unknown := [data for data in only if data not in sets]:
        raise unknown_name("data set for these experiments", unknown[0], sets)
    keys = {key for plan in plans for model in plan.models() for key in _dotted_keys(model.recipe.to_table())}
    if unknown := [key for key in run.altered if key not in keys]:
        raise unknown_name("recipe key", unknown[0], (key for key in keys if "." in key))
    return [plan for plan in plans if plan.measurements]
