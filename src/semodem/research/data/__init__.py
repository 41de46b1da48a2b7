"""Data sets: images with their labels and splits. This package needs no PyTorch."""

from semodem.research.data.dataset import Dataset
from semodem.research.data.opening import open_dataset
from semodem.research.data.sample import fashion_sample
from semodem.research.data.splitting import hold_out

__all__ = ["Dataset", "fashion_sample", "hold_out", "open_dataset"]
