"""The two base graphs of 5G NR, and their lifting to a parity-check matrix (TS 38.212, 5.2.2 and 5.3.2)."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

MESSAGE_COLUMNS = {1: 22, 2: 10}
"""Of each base graph. The parity columns follow them."""

CORE_ROWS = 4
"""These rows define the first four parity columns. Each later row adds one parity column of degree 1."""

PUNCTURED_COLUMNS = 2
"""The first message columns are never sent."""

# Table 5.3.2-1: set i holds the sizes a * 2^j up to 384, for the i-th of these values of a.
_SET_OF_SIZE = {
    a << j: index for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384
}
LIFTING_SIZES = tuple(sorted(_SET_OF_SIZE))


@dataclass(frozen=True, eq=False)
class LiftedGraph:
    """A parity-check matrix of z x z blocks, each zero or a cyclically shifted identity.

    For each non-zero block b, check `rows[b] * z + i` covers bit `columns[b] * z + (i + shifts[b]) % z`.

    Attributes:
        z: The lifting size.
        message_columns: Block columns that hold the message and the filler bits.
        rows: [blocks], ascending.
        columns: [blocks], ascending within a row.
        shifts: [blocks], from 0 to z - 1.
    """

    z: int
    message_columns: int
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    shifts: NDArray[np.int64]

    @property
    def shape(self) -> tuple[int, int]:
        """Block rows and block columns."""
        rows = int(self.rows[-1]) + 1
        return rows, self.message_columns + rows

    def first_rows(self, count: int) -> "LiftedGraph":
        """The graph of a higher code rate: without the later rows and their parity columns."""
        kept = self.rows < count
        return LiftedGraph(
            self.z, self.message_columns, self.rows[kept], self.columns[kept], self.shifts[kept]
        )

    def matrix(self) -> NDArray[np.bool_]:
        """The dense parity-check matrix [checks, bits]."""
        z, lane = self.z, np.arange(self.z)[:, None]
        matrix = np.zeros(np.multiply(self.shape, z), dtype=np.bool_)
        matrix[self.rows * z + lane, self.columns * z + (lane + self.shifts) % z] = True
        return matrix


def lift(base_graph: int, z: int) -> LiftedGraph:
    """Base graph 1 or 2 at one of `LIFTING_SIZES`."""
    table = _table(base_graph)
    shifts = table[:, 2 + _SET_OF_SIZE[z]] % z
    return LiftedGraph(z, MESSAGE_COLUMNS[base_graph], table[:, 0], table[:, 1], shifts)


def choose_base_graph(k: int, n: int) -> int:
    """Section 7.2.2: graph 2 for short messages and low rates, else graph 1."""
    return 2 if k <= 292 or (k <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1


def choose_lifting_size(base_graph: int, k: int) -> int:
    """Section 5.2.2: the least size that holds `k` bits. Short messages use fewer columns of graph 2."""
    columns = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return next(z for z in LIFTING_SIZES if columns * z >= k)


@cache
def _table(base_graph: int) -> NDArray[np.int64]:
    """[blocks, 10]: the row, the column, and the shift in each set."""
    lines = files("semodem.fec.nr").joinpath("base_graphs.txt").read_text("ascii").splitlines()
    rows = [line.split()[1:] for line in lines if line.startswith(f"{base_graph} ")]
    table = np.zeros((sum(map(len, rows)), 10), dtype=np.int64)
    blocks = ((row, block) for row, line in enumerate(rows) for block in line)
    for entry, (row, block) in zip(table, blocks, strict=True):
        numbers = [row, *map(int, block.replace(":", ",").split(","))]
        entry[: len(numbers)] = numbers
    return table
