"""Picture metrics that are measured only on request: LPIPS, and those of a user."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from semodem.phy.validation import as_tensor
from semodem.research.evaluation.results import Point
from semodem.support.errors import SemodemError
from semodem.support.registry import Registry

Metric = Callable[[Tensor, Tensor], Any]

METRICS: Registry[Metric] = Registry(
    "metric", {"lpips": "semodem.research.evaluation.lpips:lpips"}, entry_point_group="semodem.metrics"
)


def register_metric(name: str, metric: Metric) -> None:
    """Make a picture metric usable in `evaluate`, in this process only. Commands need an entry point instead.

    Args:
        name: What `metrics` lists. A `Point` then has the mean as `<name>`, and its interval as `<name>_ci`.
        metric: Takes the received pictures and their originals, both uint8 tensors [B, H, W, C] that it must
            not change, and returns one number for each picture [B].
    """
    if not callable(metric):
        raise SemodemError(f"The metric {name!r} is {metric!r}. Give a function of pictures and originals.")
    _check_field_is_free(name)
    METRICS.register(name, metric)


def check_metric(name: str) -> None:
    """Raise unless `name` is a metric that can be asked for."""
    if name in ("psnr", "psnr_db", "ms-ssim", "ms_ssim") and name not in METRICS.added_names():
        raise SemodemError(f"{name} is measured wherever it applies. Leave it out of the metrics.")
    METRICS.get(name)
    if name in METRICS.added_names():
        _check_field_is_free(name)


def _check_field_is_free(name: str) -> None:
    if name in Point.model_fields or hasattr(Point, name) or name == "model" or name.endswith("_ci"):
        raise SemodemError(f"The results already use the name {name!r}. Give the metric another.")


def measure(name: str, pictures: Tensor, originals: Tensor) -> Tensor:
    """A metric of each of the pictures, uint8 [B, H, W, C], as float64 [B]."""
    scores = as_tensor(METRICS.get(name)(pictures, originals), f"result of the metric {name!r}")
    if scores.is_complex() or scores.shape[:1] != pictures.shape[:1] or scores.numel() != len(pictures):
        raise SemodemError(
            f"The metric {name!r} returned {scores.dtype} of shape {list(scores.shape)} for {len(pictures)} "
            "pictures. Return one real number for each, not their mean."
        )
    if not scores.isfinite().all():
        raise SemodemError(f"The metric {name!r} returned NaN or infinity. Check it for a division by 0.")
    return scores.flatten().to("cpu", torch.float64)
