"""The fading coefficient and the plan of each block of images, fixed before any image is sent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from semodem.research.evaluation.conditions import Condition, check_condition
from semodem.research.model import Model
from semodem.research.networks.base import Size
from semodem.research.planning.rate_allocation import even_lengths, planned_lengths
from semodem.research.schemes import Plan
from semodem.research.workers import mix_seed
from semodem.support.errors import SemodemError
from semodem.support.limits import check_snr

SNR_QUANTILES = 200
"""The number of equally likely SNRs that stand for a fading distribution in rate allocation."""
_FADING_STREAM = 6


class Plans(NamedTuple):
    """The two ends' plans. They differ only where the sender was told more than the receiver."""

    sender: Plan
    receiver: Plan
    size: Size
    """The height and width that are coded: below the picture's where it must be shrunk to fit its symbols."""


class Group(NamedTuple):
    """The images of a batch that share their plans."""

    plans: Plans
    rows: Tensor
    """Their indices in the batch, int64 [n]."""
    gains: Tensor
    """Their fading coefficients, complex64 [n]."""


@dataclass(frozen=True)
class Schedule:
    """Block fading: `block_images` consecutive images share one coefficient, and so one plan."""

    block_images: int
    gains: Tensor
    """The fading coefficient h of each block, complex64 [blocks]."""
    snr_db: Tensor
    """The instantaneous Es/N0 of each block [blocks]."""
    plans: list[Plans]
    """For each block. Equal plans are one object."""

    def groups(self, first_image: int, images: int) -> list[Group]:
        """Split the batch of `images` images from index `first_image` by plan."""
        blocks = np.arange(first_image, first_image + images) // self.block_images
        plans = self.plans[blocks[0] : blocks[-1] + 1]
        identities = np.array([id(each) for each in plans])[blocks - blocks[0]]
        groups = []
        for identity, shared in {id(each): each for each in plans}.items():
            rows = np.flatnonzero(identities == identity)
            groups.append(Group(shared, torch.from_numpy(rows), self.gains[torch.from_numpy(blocks[rows])]))
        return groups


def in_batch_order(parts: Sequence[Tensor], groups: Sequence[Group]) -> Tensor:
    """Join one tensor [n, ...] for each group into [B, ...], undoing `Schedule.groups`."""
    if len(groups) == 1:
        return parts[0]
    return torch.cat(list(parts))[torch.cat([group.rows for group in groups]).argsort()]


def make_schedule(model: Model, condition: Condition, sizes: Sequence[Size], seed: int) -> Schedule:
    """Draw the fading, divide the symbol budget, and plan every block.

    Args:
        model: The model that plans.
        condition: The channel and the budget.
        sizes: The height and width of each test image. At their own sizes, each is a fading block of its own.
        seed: Seeds the fading. Conditions with the same kind of channel get the same coefficients.
    """
    check_condition(model, condition)
    channel, scheme, planned_snr_db = condition.channel, model.scheme, condition.planned_snr_db
    block_images = 1 if condition.at_own_size(model) else channel.block_images
    counts, sizes = (torch.arange(len(sizes)) // block_images).bincount(), sizes[::block_images]
    generator = torch.Generator().manual_seed(mix_seed(seed, _FADING_STREAM))
    gains = channel.draw_stratified_gains(len(counts), generator)
    snr_db = channel.instant_snr_db(gains)
    planned = snr_db.tolist() if planned_snr_db is None else [check_snr(planned_snr_db)] * len(gains)
    # Equal plans become one object, so that grouping images by plan compares no long tuples.
    distinct: dict[Plans, Plans] = {}

    @cache
    def plans_for(snr: float, length: int | None, size: Size) -> Plans:
        order, up_to, effort = condition.modulation, condition.up_to_snr_db, condition.effort
        size = model.coded_size(size, length)
        sender = receiver = model.plan(snr, order, length, size, up_to_snr_db=up_to, effort=effort)
        if up_to is not None or effort is not None:
            # Like `Link.receive`, the receiver counts the symbols, and is told nothing else that is new.
            receiver = model.plan(snr, order, sender.symbols if scheme.takes_budget else None, size)
        plans = Plans(sender, receiver, size)
        return distinct.setdefault(plans, plans)

    blocks = zip(planned, _lengths(model, condition, counts, sizes, snr_db), sizes, strict=True)
    return Schedule(block_images, gains, snr_db, [plans_for(round(snr, 2), *rest) for snr, *rest in blocks])


def _lengths(
    model: Model, condition: Condition, counts: Tensor, sizes: Sequence[Size], snr_db: Tensor
) -> Sequence[int | None]:
    """The symbols for each image of each block; None leaves the choice to the scheme."""
    channel, scheme, budget = condition.channel, model.scheme, condition.symbols
    if condition.ratio is not None:
        return [_symbols_at(condition.ratio, size, model.description.shape[2]) for size in sizes]
    if condition.feedback:
        return [scheme.table.longest] * len(counts)
    if budget is None:
        return [None] * len(counts)
    if not scheme.has_plan_table or condition.at_own_size(model):
        return even_lengths(counts, budget)
    if channel.fades and condition.planned and condition.planned_snr_db is None:
        return planned_lengths(scheme.table, snr_db, counts, channel.snr_quantiles_db(SNR_QUANTILES), budget)
    return even_lengths(counts, min(budget, scheme.table.longest))


def _symbols_at(ratio: float, size: Size, colours: int) -> int:
    samples = size[0] * size[1] * colours
    # The small term keeps an exact product, such as 1/24 of 1,179,648, from being rounded down by one.
    if (symbols := math.floor(ratio * samples + 1e-6)) < 1:
        raise SemodemError(
            f"A ratio of {ratio:.3g} leaves no symbol for a picture of {size[1]} x {size[0]}. "
            f"Give at least 1/{samples}."
        )
    return symbols
