"""A model's metric on the validation split, over its scheme's training channel."""

from collections.abc import Iterator

import torch

from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.networks import Decoded
from semodem.research.tasks import Batch
from semodem.research.workers import seeded

BATCH_SIZE = 250
_VALIDATION = 3


def decoded_batches(model: Model, validation: Examples) -> Iterator[tuple[Decoded, Batch]]:
    """Decode each batch over the last epoch's channel, with the same noise on every call."""
    model.eval()
    settings = model.recipe.training
    for index, batch in enumerate(validation.batches(BATCH_SIZE)):
        with seeded(model.device, settings.seed, _VALIDATION, index):
            decoded = model.scheme(batch.inputs, float(settings.epochs))
        first_draw = (None if part is None else part[: len(batch.inputs)] for part in decoded[:2])
        yield Decoded(*first_draw), batch


@torch.no_grad()
def validation_quality(model: Model, validation: Examples) -> float:
    """The metric of the first task. For retrieval, the received features are both queries and gallery."""
    task = model.tasks[0]
    records = torch.cat(
        [task.record(task(decoded), batch) for decoded, batch in decoded_batches(model, validation)]
    )
    return float(task.scores(records, records, validation.labels.to(model.device)).mean())
