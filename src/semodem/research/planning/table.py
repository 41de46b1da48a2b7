"""The measured quality of a rateless model by SNR and length. Sender and receiver both hold it."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from semodem.coders.rateless import QualityTable
from semodem.phy.validation import to_array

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
    `QualityTable` describes the first five.

    Args:
        snr_range_db: The lowest and highest Es/N0 of the rows.
        longest: The symbols of a whole stream, for an image of the training size.
        candidates: The QAM orders that calibration may choose.
        samples: The validation images that calibration uses.
    """

    snr_db: Tensor
    lengths: Tensor
    orders: Tensor
    quality: Tensor
    negligible: Tensor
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

    def arrays(self) -> QualityTable:
        """The part that a coder plans by."""
        return QualityTable.read({name: to_array(buffer) for name, buffer in self.named_buffers()}, "")

    def at(self, rows: Tensor, snr_db: Tensor) -> Tensor:
        """`QualityTable.at` for tensors: `rows` [rows, K] at each SNR [n] -> [n, K] on the CPU."""
        return torch.from_numpy(self.arrays().at(to_array(rows), to_array(snr_db)))

    def last_rounds(self, snr_db: Tensor) -> Tensor:
        """For each SNR in dB [n], the index of the length at which ARQ stops even without an ACK.

        That is where the error rate comes within 5 % of its floor. An image that is still uncertain then is
        ambiguous in itself, and more symbols would not help.
        """
        errors = 1 - self.at(self.quality, snr_db)
        return (errors > (1 + _NEAR_FLOOR) * errors[:, -1:]).sum(dim=1).clamp(max=len(self.lengths) - 1)
