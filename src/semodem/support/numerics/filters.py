"""Moving means and maxima."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def circular_moving_mean(values: NDArray[Any], *widths: int) -> NDArray[Any]:
    """Over `widths` of the last axes, which wrap around. A window starts `width // 2` before its output."""
    for axis, width in enumerate(widths, -len(widths)):
        if width > 1:
            places = np.arange(values.shape[axis] + width) - width // 2 - 1
            wide = np.result_type(values, float)
            sums = values.take(places, axis, mode="wrap").cumsum(axis, wide).swapaxes(axis, -1)
            values = (
                ((sums[..., width:] - sums[..., :-width]) / width).astype(values.dtype).swapaxes(axis, -1)
            )
    return values


def moving_maximum(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """The largest within `reach` places along the last axis."""
    result = values.copy()
    for lag in range(1, reach + 1):
        np.maximum(result[..., lag:], values[..., :-lag], out=result[..., lag:])
        np.maximum(result[..., :-lag], values[..., lag:], out=result[..., :-lag])
    return result
