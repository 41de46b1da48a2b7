"""The measured quality of a rateless model by SNR and length. Sender and receiver both hold it."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

_SNR_ROWS = 13
_ACK_THRESHOLDS = 48
_NEAR_FLOOR = 0.05


def _length_grid(longest: int) -> list[int]:
    """About four lengths an octave, from a 64th of the stream to all of it."""
    sixty_fourths = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64)
    return sorted({math.ceil(longest * part / 64) for part in sixty_fourths})


class PlanTable(nn.Module):
    """A model's calibration: one row for each SNR, more closely spaced at low SNR.

    It is a module so that its buffers are saved with the weights, which also fixes their names.

    Args:
        snr_range_db: The lowest and highest Es/N0 of the rows.
        longest: The symbols of a whole stream, for an image of the training size.
        candidates: The QAM orders that calibration may choose.
        samples: The validation images that calibration uses.
    """

    snr_db: Tensor
    """[rows]: Es/N0, ascending."""
    lengths: Tensor
    """[lengths]: prefixes of the stream in symbols, ascending."""
    orders: Tensor
    """[rows]: the lowest QAM order whose loss of quality is negligible."""
    quality: Tensor
    """[rows, lengths]: the metric of the model's first task."""
    negligible: Tensor
    """A difference in quality that is not worth airtime."""
    doubts: Tensor
    """[thresholds], ascending: under ARQ, the receiver sends an ACK once 1 - confidence is at most this."""
    stop_symbols: Tensor
    """[rows, thresholds]: the mean symbols sent under each ACK threshold."""

    def __init__(
        self, snr_range_db: tuple[float, float], longest: int, candidates: Sequence[int], samples: int
    ) -> None:
        super().__init__()
        self.candidates, self.samples = sorted(candidates), samples
        low, high = snr_range_db
        lengths = torch.tensor(_length_grid(longest))
        steps = torch.linspace(0, 1, _SNR_ROWS)
        self.register_buffer("snr_db", low + (high - low) * (0.7 * steps + 0.3 * steps**4))
        self.register_buffer("lengths", lengths)
        self.register_buffer("doubts", torch.logspace(-6, 0, _ACK_THRESHOLDS))
        # Before calibration, as in a checkpoint, the table plans the whole stream at the highest order.
        self.register_buffer("orders", torch.full((_SNR_ROWS,), max(candidates)))
        self.register_buffer("quality", (lengths / longest).repeat(_SNR_ROWS, 1))
        self.register_buffer("negligible", torch.tensor(1e-3))
        self.register_buffer("stop_symbols", torch.full((_SNR_ROWS, _ACK_THRESHOLDS), float(longest)))

    @property
    def ack_thresholds(self) -> Tensor:
        """The buffer `doubts`, whose name is fixed by saved models."""
        return self.doubts

    @property
    def longest(self) -> int:
        """The symbols of a whole stream, for an image of the training size."""
        return int(self.lengths[-1])

    def at(self, rows: Tensor, snr_db: Tensor) -> Tensor:
        """Interpolate `rows` [rows, K] linearly at each SNR [n] -> [n, K] on the CPU, clamped at the ends."""
        grid, rows = self.snr_db.cpu(), rows.cpu()
        upper = torch.searchsorted(grid, snr_db.contiguous()).clamp(1, len(grid) - 1)
        weight = ((snr_db - grid[upper - 1]) / (grid[upper] - grid[upper - 1])).clamp(0, 1)
        return rows[upper - 1].lerp(rows[upper], weight[:, None])

    def order_for(self, snr_db: float) -> int:
        """The QAM order of the first row at or above `snr_db`, so quantisation is never too coarse."""
        return int(self.orders[min(int((self.snr_db < snr_db).sum()), len(self.orders) - 1)])

    def last_rounds(self, snr_db: Tensor) -> Tensor:
        """For each SNR in dB [n], the index of the length at which ARQ stops even without an ACK.

        That is where the error rate comes within 5 % of its floor. An image that is still uncertain then is
        ambiguous in itself, and more symbols would not help.
        """
        errors = 1 - self.at(self.quality, snr_db)
        return (errors > (1 + _NEAR_FLOOR) * errors[:, -1:]).sum(dim=1).clamp(max=len(self.lengths) - 1)

    def best_quality(self, snr_db: float) -> float:
        """The highest quality that any length reaches at this SNR."""
        return float(self.at(self.quality, torch.tensor([snr_db])).max())

    def length_for(self, snr_db: float, longest: int, quality: float | None = None) -> int:
        """The fewest symbols that reach a target quality, or the whole stream if none do.

        Args:
            snr_db: The Es/N0 to plan for.
            longest: The symbols of this image's whole stream. The table's lengths are scaled to it.
            quality: The target, in the task's metric. By default the best at this SNR, less `negligible`.
        """
        curve = self.at(self.quality, torch.tensor([snr_db]))[0]
        aim = float(curve.max() - self.negligible.cpu()) if quality is None else quality
        reached = (curve >= aim).nonzero()
        return (
            math.ceil(int(self.lengths[int(reached[0])]) * longest / self.longest)
            if len(reached)
            else longest
        )
