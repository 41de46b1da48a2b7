"""Mapping bits to Gray-coded square QAM, and checking that they are bits, in one pass over memory."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.support.arrays import not_bits
from semodem.support.compiling import Kernel, compile_kernel, run_in_spans

_BITS_PER_SPAN = 2**20
_ZERO, _ONE = np.array([0, 1], np.float32)


def modulate(bits: NDArray[Any], spacing: float, width: int) -> NDArray[np.complex64]:
    """uint8 or float32 [..., S * width] -> complex64 [..., S], with levels `spacing` apart."""
    flat, per_axis = np.require(bits, requirements=["C", "W"]).reshape(-1), width // 2
    kernel, out = _kernel(per_axis, flat.dtype.name), np.empty(len(flat) // per_axis, dtype=np.float32)

    def work(start: int, stop: int) -> bool:
        return kernel(flat[start * per_axis : stop * per_axis], spacing / 2, out[start:stop])

    if not all(run_in_spans(work, len(out), _BITS_PER_SPAN // per_axis)):
        raise not_bits()
    return out.view(np.complex64).reshape(*bits.shape[:-1], -1)


@cache
def _kernel(per_axis: int, dtype: str) -> Kernel:
    def unfold(bits: Any, half_spacing: float, out: Any) -> bool:
        """The inverse of `pam.boundary_distances`. Unlike a table look-up, it vectorises."""
        faults = np.int32(0)
        for part in range(len(out)):
            distance = _ZERO
            for rank in range(per_axis):
                bit = np.float32(bits[np.uint64((part + 1) * per_axis - 1 - rank)])
                faults |= np.int32((bit != _ZERO) & (bit != _ONE))
                distance += np.float32(1 << rank)
                distance = distance if bit == _ZERO else -distance
            out[part] = -distance * half_spacing
        return bool(faults == 0)

    return compile_kernel(unfold, f"b1({dtype}[::1], f8, f4[::1])", f"{per_axis}{dtype}")
