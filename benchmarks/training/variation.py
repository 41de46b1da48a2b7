"""Repeat some curves of an experiment with changed recipes, such as another training seed.

python -m benchmarks.training.variation pictures-retrieval cifar10 bsec bsc --set training.seed=1 \
    --data PATH --out results/medium-budget/seed-1

The noise keeps its seed.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from semodem.research.experiments import BUDGETS, experiment_path
from semodem.research.experiments.plan import plan_experiments
from semodem.research.experiments.running import Runner
from semodem.research.experiments.saving import save_results
from semodem.research.experiments.store import Store
from semodem.research.recipes.reading import parse_assignments
from semodem.research.reporting.experiment_results import Run
from semodem.research.reporting.experiment_tables import measured_table
from semodem.research.workers import Workers
from semodem.support.files import cache_folder, check_output_folder
from semodem.support.text import aligned

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiment")
    parser.add_argument("dataset", help="One of the experiment's data sets")
    parser.add_argument("curves", nargs="+")
    parser.add_argument("--budget", choices=BUDGETS, default="medium")
    parser.add_argument("--set", action="append", required=True, dest="changes", metavar="KEY=VALUE")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--models", type=Path, default=cache_folder() / "models")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    run = Run(budget=arguments.budget, seed=0, altered=parse_assignments(arguments.changes))
    (whole,) = plan_experiments([experiment_path(arguments.experiment)], run, [arguments.dataset])
    if unknown := set(arguments.curves) - {sweep.curve for sweep in whole.measurements}:
        parser.error(
            f"{arguments.experiment} has no curve {', '.join(sorted(unknown))} on {arguments.dataset}."
        )
    plan = replace(
        whole, measurements=tuple(each for each in whole.measurements if each.curve in arguments.curves)
    )
    check_output_folder(arguments.out)
    runner = Runner(arguments.data, Store(arguments.models), Workers())
    runner.check(plan)
    results = runner.run(plan)
    (part,) = results.parts
    # A published curve is known only by the colour of ours, so those of the other curves are left out.
    published = tuple(figures for figures in part.published if figures.curve in arguments.curves)
    part = part.model_copy(update={"published": published})
    save_results(plan, results.model_copy(update={"parts": (part,)}), arguments.out)
    print(aligned(measured_table(part)))
