"""Knows images by their content, so that a model's training images are found under any name."""

import base64
import hashlib
from collections.abc import Iterable, Iterator

from semodem.io.pictures.image_set import ImageSet

# A million training images then wrongly exclude one test image in 280 million.
_HASH_BYTES = 6


def hash_images(images: ImageSet) -> Iterator[bytes]:
    """A hash of each image's pixels as stored, which no conversion to a model's shape changes."""
    for index in range(len(images)):
        yield hashlib.sha256(images.original(index).tobytes()).digest()[:_HASH_BYTES]


def pack_hashes(hashes: Iterable[bytes]) -> str:
    """A set of hashes as `Description.image_hashes` holds it."""
    return base64.b64encode(b"".join(sorted(set(hashes)))).decode()


def unpack_hashes(packed: str) -> set[bytes]:
    """The inverse of `pack_hashes`."""
    joined = base64.b64decode(packed)
    return {joined[start : start + _HASH_BYTES] for start in range(0, len(joined), _HASH_BYTES)}
