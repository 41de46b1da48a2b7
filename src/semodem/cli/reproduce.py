"""`semodem reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Device, Seed, one_of
from semodem.experiments import BUDGETS, experiment_path, shipped_experiments
from semodem.support.files import cache_folder, check_output_folder
from semodem.support.text import printable


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[EXPERIMENT]...", help="Shipped names, TOML files, or all. None lists them."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(help="A folder that holds the standard sets. Left out, they are found or downloaded."),
    ] = None,
    budget: Annotated[
        str, typer.Option(callback=one_of("budget", BUDGETS), help="quick, or paper: the paper's training.")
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
        bool, typer.Option("--list", help="Tell time and missing models; run nothing.")
    ] = False,
    device: Device = "auto",
) -> None:
    """Run experiments: train what is missing, evaluate, and draw."""
    groups = [shipped_experiments() if name == "all" else [name] for name in experiments or ["all"]]
    paths = list(dict.fromkeys(experiment_path(name) for group in groups for name in group))
    just_list, models = just_list or not experiments, models or cache_folder() / "models"
    if not just_list:
        check_output_folder(out)
        check_output_folder(models)

    from semodem.experiments.estimates import Estimator, measure_speed
    from semodem.experiments.listing import listing, outlook
    from semodem.experiments.publishing import earlier_results, publish
    from semodem.experiments.running import Runner
    from semodem.experiments.store import Store
    from semodem.experiments.work import Work, plan_experiments
    from semodem.recipes.reading import parse_assignments
    from semodem.reporting.experiment_results import Run
    from semodem.reporting.experiment_tables import measured_table
    from semodem.reporting.tables import aligned
    from semodem.support.progress import say
    from semodem.support.workers import Workers

    def plan(budget: str) -> list[Work]:
        run = Run(budget=budget, seed=seed, limit=limit, altered=parse_assignments(assignments or []))
        return plan_experiments(paths, run, only or [])

    workers, store = Workers.join(device), Store(models)
    estimator = Estimator(measure_speed(workers.device))
    if just_list:
        if workers.leads:
            print(listing({name: plan(name) for name in BUDGETS}, budget, store, estimator))
        return
    works, runner = plan(budget), Runner(data, store, workers)
    for work in works:
        earlier_results(work, out)
        runner.check(work)
    workers.wait()
    for work in works:
        if workers.leads:
            say(f"{work.name}: {outlook(work, store, estimator)}")
        results = runner.run(work)
        if workers.leads:
            report = publish(work, results, out)
            for part in results.parts:
                print(aligned(measured_table(part)), end="\n\n")
            print(printable(f"Wrote {out / work.name}.json, .csv, .png and .pdf, and {report}."), flush=True)
