"""From the records of single images to one point of a sweep, with its confidence intervals."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.images import Batches
from semodem.research.evaluation.intervals import calibration_error, mean_interval, proportion_interval
from semodem.research.evaluation.results import Interval, Point
from semodem.research.evaluation.simulation import COUNTS
from semodem.research.model import Model
from semodem.support.errors import notice


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def summarise(
    model: Model,
    condition: Condition,
    records: Mapping[str, Tensor],
    clean: Mapping[str, Tensor],
    batches: Batches,
) -> Point:
    """Average over the test images.

    Args:
        model: The model that was measured.
        condition: What it was measured under.
        records: Tensors [images, ...] by name: "counts", each task's metrics, "confidence" for a classifier,
            "feedback_rounds" under ARQ, and "metrics/<name>" for each of the condition's metrics.
        clean: The records of the same images sent without noise, which are the gallery for retrieval.
        batches: The test set.
    """
    channel, images, own_size = condition.channel, len(batches.sizes), condition.at_own_size(model)
    counts = dict(zip(COUNTS, records["counts"].double().numpy().T, strict=True))
    blocks = np.arange(images) // (channel.block_images if channel.fades and not own_size else 1)
    fewest, most = zip(*map(model.scheme.symbol_range, set(batches.sizes)), strict=True)
    estimates: dict[str, tuple[float, Interval]] = {
        "symbols_per_image": mean_interval(counts["symbols"], blocks, (min(fewest), max(most)))
    }
    fields: dict[str, Any] = {"bits_per_symbol": None, "flip_rate": None, "erasure_rate": None}
    if own_size:
        samples = np.array([math.prod(size) for size in batches.sizes]) * model.description.shape[2]
        fields["ratio"] = _rounded((counts["symbols"] / samples).mean())
    if counts["bits"].any():
        fields["bits_per_symbol"] = _rounded(counts["bits"].sum() / counts["symbols"].sum())
        estimates["flip_rate"] = proportion_interval(counts["flips"], counts["bits"], blocks)
        estimates["erasure_rate"] = proportion_interval(counts["erasures"], counts["bits"], blocks)
    for task in model.tasks:
        scores = task.scores(records[task.metric], clean[task.metric], batches.labels).double().numpy()
        estimates[task.metric] = (
            proportion_interval(scores, np.ones_like(scores), blocks)
            if task.binary_scores
            else mean_interval(scores, blocks, task.metric_range)
        )
        if task.output == "probabilities":
            fields["calibration_error"] = _rounded(calibration_error(records["confidence"].numpy(), scores))
        for name, bounds in task.secondary_metrics.items():
            scores = records[name].double().numpy()
            if not (undefined := int(np.isnan(scores).sum())):
                estimates[name] = mean_interval(scores, blocks, bounds)
            elif undefined < images:
                notice(f"{name} is not reported, since {undefined} of the pictures are too small for it.")
    for name in condition.metrics:
        bounds = (0 if name == "lpips" else -math.inf, math.inf)
        estimates[name] = mean_interval(records[f"metrics/{name}"].numpy(), blocks, bounds)
    if condition.feedback:
        rounds = records["feedback_rounds"].double().numpy()
        estimates["feedback_rounds"] = mean_interval(rounds, blocks, (1, len(model.scheme.table.lengths)))
    for name, (value, interval) in estimates.items():
        fields |= {name: _rounded(value), f"{name}_ci": tuple(map(_rounded, interval))}
    if condition.outage:
        fields |= {"lost": condition.outage.fraction, "lost_from": condition.outage.start}
    return Point(
        snr_db=channel.snr_db,
        channel=channel.name,
        modulation=str(condition.modulation or "adaptive"),
        budget=condition.symbols,
        planned_snr_db=condition.planned_snr_db,
        up_to_snr_db=condition.up_to_snr_db if model.scheme.takes_snr_range else None,
        effort=condition.effort if model.scheme.takes_effort else None,
        images=images,
        power=_rounded(counts["energy"].sum() / counts["symbols"].sum()),
        capacity=_rounded(channel.capacity()) if channel.is_built_in else None,
        out_of_range=_rounded(counts["out_of_range"].mean()),
        **fields,
    )
