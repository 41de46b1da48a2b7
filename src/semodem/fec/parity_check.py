"""Parity-check matrices: validation, the IEEE 802.11n tables, and reduction to systematic form."""

import json
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from semodem.support.arrays import as_array
from semodem.support.errors import SemodemError

Matrix = NDArray[np.bool_]

MAX_ENTRIES = 2**29
"""Rows times columns. The encoder is dense, so this bounds its memory."""


@dataclass(frozen=True)
class SystematicForm:
    """codeword[parity_positions] = codeword[message_positions] @ parity_of_message, modulo 2."""

    message_positions: slice | NDArray[np.int64]
    parity_positions: slice | NDArray[np.int64]
    parity_of_message: NDArray[np.float32]


def as_matrix(matrix: object) -> Matrix:
    """Zeros and ones [checks, n] from an array, nested lists or a SciPy sparse matrix."""
    if hasattr(matrix, "toarray"):
        check_matrix_shape(np.shape(matrix))  # type: ignore[call-overload]
        matrix = matrix.toarray()
    values = as_array(matrix, "parity-check matrix")
    check_matrix_shape(values.shape)
    ones = values == 1
    if np.count_nonzero(ones) != np.count_nonzero(values):
        raise SemodemError("The parity-check matrix holds values other than 0 and 1. Reduce it modulo 2.")
    return np.ascontiguousarray(ones)


def check_matrix_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is no matrix, or too large a one, before it is made dense."""
    if len(shape) != 2 or 0 in shape:
        raise SemodemError(f"The parity-check matrix has shape {list(shape)}. Pass shape [checks, n].")
    if shape[0] * shape[1] > MAX_ENTRIES:
        raise SemodemError(
            f"The parity-check matrix has {shape[0]} x {shape[1]} entries, "
            f"and the limit is {MAX_ENTRIES:,}. Use a shorter code."
        )


def ieee80211n_matrix(n: int, rate: str) -> Matrix:
    """The parity-check matrix [n - k, n] of an IEEE 802.11n code, lifted from its base matrix.

    There, -1 stands for a block of zeros, and s for the identity shifted cyclically s columns to the right.
    """
    tables = json.loads(files("semodem.fec").joinpath("ieee80211n.json").read_bytes())
    table = next((table for table in tables if (table["n"], table["rate"]) == (n, rate)), None)
    if table is None:
        lengths, rates = (list(dict.fromkeys(table[key] for table in tables)) for key in ("n", "rate"))
        raise SemodemError(
            f"IEEE 802.11n has no code with n={n!r} and rate={rate!r}. "
            f"Choose n from {lengths} and the rate from {rates}."
        )
    identity = np.eye(table["z"], dtype=np.bool_)
    return np.block([[np.roll(identity, shift, 1) & (shift >= 0) for shift in row] for row in table["base"]])


def systematic_form(matrix: Matrix) -> SystematicForm:
    """Solve `matrix` [checks, n] for its parity bits, by Gauss-Jordan elimination over GF(2).

    Redundant checks drop out. Pivots are sought from the last column backwards, so the message comes first
    wherever the code allows.
    """
    checks, n = matrix.shape
    rows = np.packbits(matrix, axis=1)
    unused = np.ones(checks, dtype=np.bool_)
    row_of_column: dict[int, int] = {}
    for column in reversed(range(n)):
        holders = np.flatnonzero(rows[:, column // 8] & (0x80 >> column % 8))
        candidates = holders[unused[holders]]
        if len(candidates):
            pivot = row_of_column[column] = int(candidates[0])
            unused[pivot] = False
            rows[holders[holders != pivot]] ^= rows[pivot]
    parity = sorted(row_of_column)
    message = [column for column in range(n) if column not in row_of_column]
    reduced = np.unpackbits(rows[[row_of_column[column] for column in parity]], axis=1, count=n)[:, message]
    return SystematicForm(_as_index(message), _as_index(parity), reduced.T.astype(np.float32))


def _as_index(ascending: list[int]) -> slice | NDArray[np.int64]:
    """A slice where possible, since copying through one is many times faster."""
    if ascending and ascending[-1] - ascending[0] == len(ascending) - 1:
        return slice(ascending[0], ascending[-1] + 1)
    return np.array(ascending, dtype=np.int64)
