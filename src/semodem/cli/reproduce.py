"""`semodem reproduce`: runs experiments."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Device, Seed, one_of
from semodem.research.experiments import BUDGETS, experiment_path, shipped_experiments
from semodem.support.errors import notice
from semodem.support.files import cache_folder, check_output_folder
from semodem.support.text import aligned, printable


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help="Names of shipped experiments, TOML files, or 'all'. Without any, they are listed.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            help="A folder that holds the data sets. By default they are looked for, or downloaded."
        ),
    ] = None,
    budget: Annotated[
        str,
        typer.Option(
            callback=one_of("budget", BUDGETS),
            help="How long to train: quick, medium (longer on CIFAR), or paper (as the paper did).",
        ),
    ] = "quick",
    out: Annotated[Path, typer.Option(help="The folder for results and report.")] = Path("semodem-results"),
    models: Annotated[
        Path | None, typer.Option(help="Where trained models are kept; by default in the cache folder.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="SET", help="Run only this data set; may be repeated.")
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Use only this many test images.")] = None,
    seed: Seed = 0,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key in every recipe that has it."),
    ] = None,
    just_list: Annotated[
        bool, typer.Option("--list", help="Only show the estimated time and the missing models.")
    ] = False,
    device: Device = "auto",
) -> None:
    """Run experiments: train what is missing, evaluate and plot."""
    groups = [shipped_experiments() if name == "all" else [name] for name in experiments or ["all"]]
    paths = list(dict.fromkeys(experiment_path(name) for group in groups for name in group))
    just_list, models = just_list or not experiments, models or cache_folder() / "models"
    if not just_list:
        check_output_folder(out)
        check_output_folder(models)

    from semodem.research.experiments.estimates import Estimator, measure_speed
    from semodem.research.experiments.listing import listing, time_summary
    from semodem.research.experiments.plan import ExperimentPlan, plan_experiments
    from semodem.research.experiments.running import Runner
    from semodem.research.experiments.saving import earlier_results, save_results
    from semodem.research.experiments.store import Store
    from semodem.research.recipes.reading import parse_assignments
    from semodem.research.reporting.experiment_results import Run
    from semodem.research.reporting.experiment_tables import measured_table
    from semodem.research.workers import Workers
    from semodem.support.progress import say

    def plans_at(budget: str) -> list[ExperimentPlan]:
        run = Run(budget=budget, seed=seed, limit=limit, altered=parse_assignments(assignments or []))
        return plan_experiments(paths, run, only or [])

    workers, store = Workers.join(device), Store(models)
    estimator = Estimator(measure_speed(workers.device))
    if just_list:
        if workers.leads:
            print(listing({name: plans_at(name) for name in BUDGETS}, budget, store, estimator))
        return
    plans, runner = plans_at(budget), Runner(data, store, workers)
    for plan in list(plans) if "all" in (experiments or []) else []:
        if lack := runner.lack(plan):
            notice(f"{plan.name} is left out: {lack}.")
            plans.remove(plan)
    for plan in plans:
        earlier_results(plan, out)
        runner.check(plan)
    workers.wait()
    for plan in plans:
        if workers.leads:
            say(f"{plan.name}: {time_summary(plan, store, estimator)}")
        results = runner.run(plan)
        if workers.leads:
            report = save_results(plan, results, out)
            for part in results.parts:
                print(aligned(measured_table(part)), end="\n\n")
            print(printable(f"Wrote {out / plan.name}.json, .csv, .png and .pdf, and {report}."), flush=True)
