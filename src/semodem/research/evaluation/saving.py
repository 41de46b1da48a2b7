"""Writes the received pictures of a sweep as PNG files, in a folder for each point."""

from pathlib import Path

from PIL import Image
from torch import Tensor

from semodem.io.pictures import ImageSet
from semodem.research.evaluation.conditions import Condition
from semodem.support.files import atomic_path, check_output_folder
from semodem.support.ratios import format_ratio
from semodem.support.text import file_stem

ORIGINALS = "originals"
"""The folder of the pictures as they were sent and scored."""


def point_folder(condition: Condition) -> str:
    """A name from what may differ within a sweep, such as "snr_10_ratio_1-24"."""
    snr_db, ratio = condition.channel.snr_db, condition.ratio
    parts = [condition.channel.name if snr_db is None else f"snr_{snr_db:g}"]
    parts += [] if condition.symbols is None else [f"symbols_{condition.symbols:.10g}"]
    parts += [] if ratio is None else [f"ratio_{format_ratio(ratio).replace('/', '-')}"]
    return "_".join(parts)


class PictureWriter:
    """A file is named by its number among the test images, and then by its source file if it has one."""

    def __init__(self, folder: Path, images: ImageSet) -> None:
        check_output_folder(folder)
        self._folder, self._images = folder, images
        self._digits = len(str(len(images) - 1))

    def write(self, subfolder: str, first: int, pictures: Tensor) -> None:
        """Save uint8 [B, H, W, C], which are the test images from number `first` on."""
        for index, pixels in enumerate(pictures.squeeze(3).cpu().numpy(), first):
            source = self._images.file(index)
            name = f"{index:0{self._digits}}" + (f"_{file_stem(source.stem)}" if source else "")
            with atomic_path(self._folder / subfolder / f"{name}.png") as temporary:
                Image.fromarray(pixels).save(temporary, "PNG", compress_level=1)
