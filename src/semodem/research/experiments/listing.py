"""The experiments as a list: how long each would take, and which of its models are missing."""

import textwrap
from collections.abc import Mapping, Sequence

from semodem.research.experiments.estimates import Estimator
from semodem.research.experiments.plan import ExperimentPlan
from semodem.research.experiments.store import Store
from semodem.research.training.timing import duration
from semodem.support.text import printable

_WIDTH = 100


def time_summary(plan: ExperimentPlan, store: Store, estimator: Estimator) -> str:
    """An experiment's estimated time, and how many of its models must be trained."""
    models = plan.models()
    missing = sum(not store.has(model) for model in models)
    return f"{duration(estimator.seconds(plan, store))}, with {missing} of {len(models)} models to train"


def listing(
    plans: Mapping[str, Sequence[ExperimentPlan]], budget: str, store: Store, estimator: Estimator
) -> str:
    """The text of `reproduce --list`.

    Args:
        plans: For each budget, the same experiments in the same order.
        budget: The budget whose missing models are named.
        store: The models that exist.
        estimator: Gives the times.
    """
    lines = []
    for index, plan in enumerate(plans[budget]):
        lines.append(f"{plan.name}: {plan.title}")
        variants = {name: plans[name][index] for name in plans} if plan.run.budget else {"any budget": plan}
        lines += [f"  {name}: {time_summary(each, store, estimator)}" for name, each in variants.items()]
        if missing := [model.label for model in plan.models() if not store.has(model)]:
            text = f"  missing{f' at {budget}' if plan.run.budget else ''}: {', '.join(missing)}"
            lines += textwrap.wrap(text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    lines += [
        "",
        "Times are rough. They count the networks' operations on one process, at the "
        f"{estimator.speed / 1e9:.0f} GFLOPS measured just now.",
        f"Models are kept in {store.folder}, and shared between experiments.",
    ]
    return "\n".join(map(printable, lines))
