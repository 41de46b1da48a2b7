"""Reads image files and arrays as uint8 images [B, H, W, C]."""

from semodem.io.pictures.arrays import as_batch
from semodem.io.pictures.directory_scan import find_images
from semodem.io.pictures.formats import read_image
from semodem.io.pictures.image_set import ArrayImages, ImageSet, Shape
from semodem.io.pictures.pixels import conform, conform_colours

__all__ = [
    "ArrayImages",
    "ImageSet",
    "Shape",
    "as_batch",
    "conform",
    "conform_colours",
    "find_images",
    "read_image",
]
