"""The title, unit and rounding of each field of a results point, for all tables and plots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Row = Mapping[str, Any]
"""A point's fields by name, with any interval under `<name>_ci`."""


@dataclass(frozen=True)
class Quantity:
    """A value is multiplied by `scale`, such as 100 for a percentage, and shown with `digits` decimals."""

    title: str
    scale: float = 1
    digits: int = 2

    def text(self, value: float) -> str:
        return f"{self.scale * value:.{self.digits}f}"


QUANTITIES = {
    "snr_db": Quantity("SNR (dB)", digits=1),
    "accuracy": Quantity("Accuracy (%)", 100),
    "psnr_db": Quantity("PSNR (dB)"),
    "ms_ssim": Quantity("MS-SSIM", digits=4),
    "lpips": Quantity("LPIPS (VGG)", digits=4),
    "ratio": Quantity("Channel bandwidth ratio", digits=4),
    "lost": Quantity("Symbols lost (%)", 100, 0),
    "lost_from": Quantity("Start of the lost stretch (%)", 100, 0),
    "map": Quantity("mAP (%)", 100, 1),
    "similarity": Quantity("Cosine similarity", digits=3),
    "symbols_per_image": Quantity("Mean symbols per image", digits=1),
    "bits_per_symbol": Quantity("Bits per symbol"),
    "capacity": Quantity("Capacity (bits per symbol)"),
    "power": Quantity("Mean power"),
    "flip_rate": Quantity("Bit error rate (BER)", digits=4),
    "erasure_rate": Quantity("Erasure rate", digits=4),
    "feedback_rounds": Quantity("Feedback rounds", digits=1),
    "calibration_error": Quantity("Calibration error (%)", 100),
}


def quantity_of(name: str) -> Quantity:
    """One of `QUANTITIES`, or else a registered metric, which its name titles."""
    return QUANTITIES.get(name) or Quantity(name, digits=4)
