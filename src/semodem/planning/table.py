"""The measured quality of a rateless model by SNR and length, which both ends hold."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

_SNR_ROWS = 13
_STOP_RULES = 48
_NEAR_FLOOR = 0.05


def _length_grid(longest: int) -> list[int]:
    """About four lengths an octave, from a 64th of the stream to all of it."""
    sixty_fourths = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64)
    return sorted({math.ceil(longest * part / 64) for part in sixty_fourths})


class PlanTable(nn.Module):
    """Rows are SNRs, closer together where the channel is bad. Lengths are for the training size."""

    snr_db: Tensor
    lengths: Tensor
    orders: Tensor
    """[rows]: the lowest QAM order that loses next to nothing."""
    quality: Tensor
    """[rows, lengths]: the metric of the model's first task."""
    negligible: Tensor
    """A difference in quality that is not worth airtime."""
    doubts: Tensor
    """[rules]: with feedback, the receiver acknowledges once 1 - confidence is at most this. Ascending."""
    stop_symbols: Tensor
    """[rows, rules]: the mean airtime under each of those rules."""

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
        self.register_buffer("doubts", torch.logspace(-6, 0, _STOP_RULES))
        # Until it is measured, as in a checkpoint, the table says to send everything as finely as possible.
        self.register_buffer("orders", torch.full((_SNR_ROWS,), max(candidates)))
        self.register_buffer("quality", (lengths / longest).repeat(_SNR_ROWS, 1))
        self.register_buffer("negligible", torch.tensor(1e-3))
        self.register_buffer("stop_symbols", torch.full((_SNR_ROWS, _STOP_RULES), float(longest)))

    @property
    def ack_thresholds(self) -> Tensor:
        """The buffer `doubts`, whose name is fixed by saved models."""
        return self.doubts

    @property
    def longest(self) -> int:
        return int(self.lengths[-1])

    def at(self, rows: Tensor, snr_db: Tensor) -> Tensor:
        """Interpolate `rows` [rows, K] at each SNR [n] -> [n, K] on the CPU, holding the ends."""
        grid, rows = self.snr_db.cpu(), rows.cpu()
        upper = torch.searchsorted(grid, snr_db.contiguous()).clamp(1, len(grid) - 1)
        weight = ((snr_db - grid[upper - 1]) / (grid[upper] - grid[upper - 1])).clamp(0, 1)
        return rows[upper - 1].lerp(rows[upper], weight[:, None])

    def order_for(self, snr_db: float) -> int:
        """The order of the next row up, so that rounding to levels never costs more than was measured."""
        return int(self.orders[min(int((self.snr_db < snr_db).sum()), len(self.orders) - 1)])

    def last_rounds(self, snr_db: Tensor) -> Tensor:
        """For each SNR [n], the index of the length at which the sender stops without an acknowledgement.

        Doubt that is left once the errors are near their floor is the image's own, and no symbol clears it.
        """
        errors = 1 - self.at(self.quality, snr_db)
        return (errors > (1 + _NEAR_FLOOR) * errors[:, -1:]).sum(dim=1).clamp(max=len(self.lengths) - 1)

    def best_quality(self, snr_db: float) -> float:
        return float(self.at(self.quality, torch.tensor([snr_db])).max())

    def length_for(self, snr_db: float, longest: int, quality: float | None = None) -> int:
        """The fewest symbols, of a stream of `longest`, that reach `quality`; all of them if none do.

        By default the aim is the best that this SNR allows, less a negligible amount.
        """
        curve = self.at(self.quality, torch.tensor([snr_db]))[0]
        aim = float(curve.max() - self.negligible.cpu()) if quality is None else quality
        reached = (curve >= aim).nonzero()
        return (
            math.ceil(int(self.lengths[int(reached[0])]) * longest / self.longest)
            if len(reached)
            else longest
        )
