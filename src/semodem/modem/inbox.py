"""The receiver's output: a record of each image, and in a folder its picture and the page."""

import io
from collections.abc import Sequence
from pathlib import Path

from semodem.modem.decoding import Delivered, Lost, Outcome
from semodem.modem.page import Gallery
from semodem.support.files import check_output_file, write_one_of_many

PAGE = "index.html"
Record = dict[str, str | float | bool]


class Inbox:
    """Files are named by their place in the recording alone, and never replace one of `inputs`."""

    def __init__(self, folder: Path | None, inputs: Sequence[Path]) -> None:
        self.gallery = Gallery()
        self._folder = folder
        self._inputs = inputs
        if folder:
            check_output_file(folder / PAGE, inputs)

    def add(self, outcome: Outcome) -> tuple[Record, int]:
        """Store `outcome`. Gives its entry for `receive --json`, and how many images that stands for."""
        index = self.gallery.images
        self.gallery.add(outcome)
        if isinstance(outcome, Lost):
            return {"lost": True}, outcome.count
        record: Record = {"snr_db": round(outcome.snr_db, 2)}
        if outcome.label is not None and outcome.confidence is not None:
            record = {"label": outcome.label, "confidence": round(outcome.confidence, 4), **record}
        if outcome.share < 1:
            record["arrived"] = min(round(outcome.share, 4), 0.9999)
        if self._folder and outcome.pixels is not None:
            record["file"] = str(self._save(outcome, self._folder / f"image-{index:06d}.png"))
        return record, 1

    def _save(self, image: Delivered, path: Path) -> Path:
        content = io.BytesIO()
        image.picture().save(content, "PNG", compress_level=1)
        write_one_of_many(path, content.getvalue(), self._inputs)
        return path
