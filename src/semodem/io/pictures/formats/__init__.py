"""Reads an image file as a viewer shows it: upright, cropped, in 8-bit sRGB or grey, and over white.

Only pixels leave this package, so no metadata of a file can reach a transmitter.
"""

from semodem.io.pictures.formats.reading import from_pillow, read_image, read_shape, starts_like_image

__all__ = ["from_pillow", "read_image", "read_shape", "starts_like_image"]
