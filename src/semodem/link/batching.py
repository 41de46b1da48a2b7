"""Splits a batch among the plans of its images, and joins the results again."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from semodem.coders.arguments import as_numbers
from semodem.support.errors import SemodemError

KeyT = TypeVar("KeyT", bound=Hashable)
Rows = NDArray[np.intp] | slice


def for_each_image(values: Any, count: int, name: str) -> list[Any]:
    """One value for each of `count` images, from one for all, or from an array [count] or [count, 1]."""
    if not isinstance(values, list | tuple | range) and getattr(values, "ndim", 0) == 0:
        return [values.item() if hasattr(values, "item") else values] * count
    array = as_numbers(values, name)
    if array.shape not in ((count,), (count, 1)):
        raise SemodemError(
            f"{name} has the shape {list(array.shape)}, for {count} images. Give one number, or one for each."
        )
    return array.ravel().tolist()


def rows_by(keys: Sequence[KeyT]) -> dict[KeyT, Rows]:
    """The indices at which each key stands. A single key gets a slice, which copies nothing."""
    rows: dict[KeyT, list[int]] = {}
    for index, key in enumerate(keys):
        rows.setdefault(key, []).append(index)
    return {key: slice(None) if len(rows) == 1 else np.array(each) for key, each in rows.items()}


def merged(parts: Sequence[NDArray[Any]], rows: Sequence[Rows], padding: int = 0) -> NDArray[Any]:
    """Put each part [n, ...] at its rows. Parts [n, width] may differ in width, and are padded."""
    if len(parts) == 1:
        return parts[0]
    shape = max(part.shape[1:] for part in parts)
    whole = np.full((sum(map(len, parts)), *shape), padding, parts[0].dtype)
    for part, own in zip(parts, rows, strict=True):
        whole[(own, *map(slice, part.shape[1:]))] = part
    return whole
