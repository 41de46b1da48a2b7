"""The experiments as a list: how long each would take, and which of its models are missing."""

import textwrap
from collections.abc import Mapping, Sequence

from semodem.experiments.estimates import Estimator, duration
from semodem.experiments.store import Store
from semodem.experiments.work import Work
from semodem.support.text import printable

_WIDTH = 100


def outlook(work: Work, store: Store, estimator: Estimator) -> str:
    models = work.models()
    missing = sum(not store.has(model) for model in models)
    return f"{duration(estimator.seconds(work, store))}, with {missing} of {len(models)} models to train"


def listing(works: Mapping[str, Sequence[Work]], budget: str, store: Store, estimator: Estimator) -> str:
    """`works` has the same experiments at each budget. Missing models are named for `budget`."""
    lines = []
    for index, work in enumerate(works[budget]):
        lines.append(f"{work.name}: {work.title}")
        lines += [f"  {name}: {outlook(works[name][index], store, estimator)}" for name in works]
        if missing := [model.label for model in work.models() if not store.has(model)]:
            text = f"  missing at {budget}: {', '.join(missing)}"
            lines += textwrap.wrap(text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    lines += [
        "",
        "Times are rough: the networks' arithmetic in one process, at the "
        f"{estimator.speed / 1e9:.0f} GFLOPS measured just now.",
        f"Models are kept in {store.folder}, and shared between experiments.",
    ]
    return "\n".join(map(printable, lines))
