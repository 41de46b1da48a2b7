"""Training for every scheme: data preparation, the loop, and calibration."""

from semodem.research.training.run import train

__all__ = ["train"]
