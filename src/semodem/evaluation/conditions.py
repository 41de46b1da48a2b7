"""One point of a sweep, and the fading and airtime that it deals to each block of images."""

from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from semodem.link.model import Model
from semodem.phy.channels import Channel
from semodem.planning.budget import even_lengths, planned_lengths
from semodem.schemes import Plan
from semodem.support.errors import SemodemError
from semodem.support.workers import mix_seed

TYPICAL_SNRS = 200
_FADING = 6


@dataclass(frozen=True)
class Condition:
    channel: Channel
    modulation: int | None = None
    """A QAM order, or None for the scheme's own choice."""
    symbols: float | None = None
    """The mean airtime allowed an image."""
    feedback: bool = False
    planned: bool = True
    """False gives every fading block the same airtime, to show what planning is worth."""


@dataclass(frozen=True)
class Schedule:
    """For each fading block: its coefficient, its SNR, and the plan that both ends derive from that."""

    condition: Condition
    gains: Tensor
    snr_db: Tensor
    plans: list[Plan]


def check_condition(model: Model, condition: Condition) -> None:
    if condition.symbols is not None:
        model.check_budget(condition.symbols)
    if condition.feedback and (model.scheme.table is None or model.classifier() is None):
        raise SemodemError(
            f"{model.name} cannot use feedback, which needs a stream that can stop and a confidence to stop "
            "on. Use a progressive model that names classes."
        )


def make_schedule(model: Model, condition: Condition, images: int, seed: int) -> Schedule:
    check_condition(model, condition)
    channel, table, budget = condition.channel, model.scheme.table, condition.symbols
    counts = (torch.arange(images) // channel.block_images).bincount()
    gains = channel.draw_stratified_gains(len(counts), torch.Generator().manual_seed(mix_seed(seed, _FADING)))
    snr_db = channel.instant_snr_db(gains)
    lengths: list[int] | list[None] = [None] * len(counts)
    if table is not None and condition.feedback:
        lengths = [table.longest] * len(counts)
    elif table is not None and budget is not None and channel.fades and condition.planned:
        lengths = planned_lengths(table, snr_db, counts, channel.snr_quantiles_db(TYPICAL_SNRS), budget)
    elif budget is not None:
        lengths = even_lengths(counts, budget if table is None else min(budget, table.longest))
    plan = cache(lambda snr, length: model.plan(snr, condition.modulation, length))
    plans = [plan(round(snr, 2), length) for snr, length in zip(snr_db.tolist(), lengths, strict=True)]
    # Equal plans become one object, so that grouping images by plan compares no long tuples.
    distinct: dict[Plan, Plan] = {}
    return Schedule(condition, gains, snr_db, [distinct.setdefault(plan, plan) for plan in plans])
