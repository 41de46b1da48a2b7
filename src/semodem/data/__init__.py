"""Reads data sets, image files and arrays as uint8 images [B, H, W, C] with their labels."""

from semodem.data.arrays import as_batch
from semodem.data.dataset import Dataset
from semodem.data.directory_scan import find_images
from semodem.data.image_files import read_image
from semodem.data.image_set import ArrayImages, ImageSet, Shape
from semodem.data.opening import open_dataset
from semodem.data.pixels import conform, conform_colours
from semodem.data.sample import fashion_sample
from semodem.data.splitting import hold_out

__all__ = [
    "ArrayImages",
    "Dataset",
    "ImageSet",
    "Shape",
    "as_batch",
    "conform",
    "conform_colours",
    "fashion_sample",
    "find_images",
    "hold_out",
    "open_dataset",
    "read_image",
]
