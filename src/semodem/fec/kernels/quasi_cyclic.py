"""The decoder of `semodem.fec.nr.decoder`, compiled. The z checks of a layer fill the SIMD lanes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.fec.kernels.int16x32 import (
    LANES,
    any_negative,
    load,
    minimum,
    multiply_high,
    splat,
    store,
    subtract_to_zero,
    times_sign,
)
from semodem.fec.nr.decoder import CUTOFF, MAX_MESSAGE
from semodem.fec.nr.graph import LiftedGraph
from semodem.support.compiling import compile_kernel, helper, run_in_spans

_EDGES_PER_SPAN = 400_000
_SIGNATURE = "void(i2[:, ::1], i8, i8[::1], i8[:, ::1], i8[::1], i8, b1, i2[::1], i2[::1], i2[::1])"


def propagate(words: NDArray[np.int16], graph: LiftedGraph, iterations: int, early_stopping: bool) -> None:
    """The arguments and the result are those of `decoder.propagate`."""
    kernel = compile_kernel(_decode, _SIGNATURE, allocates=False)
    (rows, columns), z = graph.shape, graph.z
    width = -(-z // LANES) * LANES
    starts = np.searchsorted(graph.rows, np.arange(rows + 1))
    addresses, rotations = _addresses(graph, 2 * width)
    sizes = [2 * columns, len(graph.rows), np.diff(starts).max() + 2]

    def work(start: int, stop: int) -> None:
        buffers = [_aligned(size * width) for size in sizes]
        kernel(words[start:stop], z, starts, addresses, rotations, iterations, early_stopping, *buffers)

    run_in_spans(work, len(words), smallest=1 + _EDGES_PER_SPAN // (len(graph.rows) * z))


def _addresses(graph: LiftedGraph, stride: int) -> tuple[Any, Any]:
    """Where each block finds its column of posterior LLRs.

    A column stays in the cyclic order of the layer that last wrote it, and is stored twice in a row. So any
    cyclic shift of it is one contiguous read.

    Returns:
        [blocks, 3]: where a block writes, where its update reads, and where the syndrome check reads between
        iterations. And [columns]: the rotation of each column between iterations.
    """
    order = np.argsort(graph.columns, kind="stable")
    firsts = np.searchsorted(graph.columns[order], np.arange(graph.shape[1] + 1))
    rotations = graph.shifts[order[firsts[1:] - 1]]
    previous = np.empty_like(graph.shifts)
    previous[order[1:]] = graph.shifts[order[:-1]]
    previous[order[firsts[:-1]]] = rotations
    stored = np.stack([graph.shifts, previous, rotations[graph.columns]], axis=1)
    return graph.columns[:, None] * stride + (graph.shifts[:, None] - stored) % graph.z, rotations


def _aligned(count: int) -> NDArray[np.int16]:
    """A vector that straddles two cache lines costs two accesses."""
    spare = np.zeros(count + LANES, dtype=np.int16)
    return spare[-spare.ctypes.data // 2 % LANES :][:count]


def _decode(
    words: Any,
    z: int,
    starts: Any,
    addresses: Any,
    rotations: Any,
    iterations: int,
    early_stopping: bool,
    posteriors: Any,
    messages: Any,
    scratch: Any,
) -> None:
    width = len(messages) // len(addresses)
    for frame in range(len(words)):
        word = words[frame]
        for column in range(len(rotations)):
            done, rotation = 0, rotations[column]
            while done < z + width:
                count = min(z - rotation, z + width - done)
                _copy(word, column * z + rotation, posteriors, 2 * width * column + done, count)
                done, rotation = done + count, 0
        for lane in range(0, len(messages), LANES):
            store(messages, lane, splat(0))
        for _ in range(iterations):
            for row in range(len(starts) - 1):
                _update_layer(
                    posteriors, messages, scratch, addresses, starts[row], starts[row + 1], z, width
                )
            if early_stopping and _satisfies_checks(posteriors, addresses, starts, width):
                break
        for column in range(len(rotations) - len(starts) + 1):
            _copy(posteriors, 2 * width * column + z - rotations[column], word, column * z, z)


@helper
def _copy(source: Any, start: int, target: Any, place: int, count: int) -> None:
    for index in range(count):
        target[np.uint64(place + index)] = source[np.uint64(start + index)]


@helper
def _box_plus(a: Any, b: Any) -> Any:
    least, total = minimum(a, b), a + b
    near = subtract_to_zero(splat(CUTOFF), total - least - least)
    far = subtract_to_zero(splat(CUTOFF), total)
    return least - multiply_high(near * near, near) + multiply_high(far * far, far)


@helper
def _update_layer(
    posteriors: Any, messages: Any, scratch: Any, addresses: Any, first: int, stop: int, z: int, width: int
) -> None:
    """Update the checks of blocks `first` to `stop` - 1.

    The rows of `scratch` are the product of all signs, the backward recursion, and then each step of the
    forward recursion. Between the two passes, `messages` holds the bit-to-check messages.
    """
    last = stop - 1
    for block in range(first, stop):
        source, own, forward = addresses[block, 1], block * width, (block - first + 2) * width
        for lane in range(0, width, LANES):
            incoming = load(posteriors, source + lane) - load(messages, own + lane)
            store(messages, own + lane, incoming)
            size = times_sign(incoming, incoming)
            if block == first:
                store(scratch, lane, incoming)
                store(scratch, forward + lane, minimum(size, splat(MAX_MESSAGE)))
                continue
            store(scratch, lane, load(scratch, lane) ^ incoming)
            if block < last:
                store(scratch, forward + lane, _box_plus(load(scratch, forward - width + lane), size))
    for block in range(last, first - 1, -1):
        target, own, forward = addresses[block, 0], block * width, (block - first + 1) * width
        for lane in range(0, width, LANES):
            incoming = load(messages, own + lane)
            size, backward = times_sign(incoming, incoming), load(scratch, width + lane)
            if block == last:
                others = load(scratch, forward + lane)
                store(scratch, width + lane, minimum(size, splat(MAX_MESSAGE)))
            elif block == first:
                others = backward
            else:
                others = _box_plus(load(scratch, forward + lane), backward)
                store(scratch, width + lane, _box_plus(backward, size))
            outgoing = times_sign(others, load(scratch, lane) ^ incoming)
            store(messages, own + lane, outgoing)
            store(posteriors, target + lane, incoming + outgoing)
            store(posteriors, target + z + lane, incoming + outgoing)


@helper
def _satisfies_checks(posteriors: Any, addresses: Any, starts: Any, width: int) -> bool:
    for row in range(len(starts) - 1):
        for lane in range(0, width, LANES):
            parity = splat(0)
            for block in range(starts[row], starts[row + 1]):
                parity = parity ^ load(posteriors, addresses[block, 2] + lane)
            if any_negative(parity):
                return False
    return True
