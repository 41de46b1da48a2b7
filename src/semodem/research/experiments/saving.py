"""Puts an experiment's results into the results folder, beside those already there."""

from pathlib import Path

from semodem.research.experiments.plan import ExperimentPlan
from semodem.research.reporting.experiment_files import write_experiment, write_report
from semodem.research.reporting.experiment_results import ExperimentResults, read_experiment_results


def earlier_results(plan: ExperimentPlan, folder: Path) -> ExperimentResults | None:
    """The experiment's results in `folder`, if any. Any other file of that name is an error."""
    path = folder / f"{plan.name}.json"
    return read_experiment_results(path) if path.exists() else None


def save_results(plan: ExperimentPlan, results: ExperimentResults, folder: Path) -> Path:
    """Write an experiment's files and the folder's report, and return the report's path.

    Results on other data sets are kept, if an earlier run with the same options wrote them.
    """
    earlier = earlier_results(plan, folder)
    kept = earlier.parts if earlier and earlier.run == results.run else ()
    panels = len(results.parts[0].panels)
    parts = {part.data: part for part in (*kept, *results.parts) if len(part.panels) == panels}
    in_order = tuple(parts[data] for data in plan.definitions if data in parts)
    write_experiment(results.model_copy(update={"parts": in_order}), folder)
    return write_report(folder)
