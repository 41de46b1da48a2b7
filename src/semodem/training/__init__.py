"""Training for every scheme: data preparation, the loop, and calibration."""

from semodem.training.run import train

__all__ = ["train"]
