"""The results format that `eval` and `reproduce` write, and that plots and pages read (docs/formats.md)."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from semodem.support.errors import SemodemError
from semodem.support.text import csv_cell

FORMAT_VERSION = 1
Interval = tuple[float, float]
SchemaT = TypeVar("SchemaT", bound=BaseModel)


class Point(BaseModel):
    """The figures under one condition, which docs/formats.md lists. Those that do not apply are None.

    `<name>_ci` is a 95 % confidence interval. A registered metric that was asked for is a further field.
    """

    model_config = ConfigDict(frozen=True, extra="allow")
    __pydantic_extra__: dict[str, float | Interval]

    snr_db: float | None
    """The channel's mean Es/N0; None for a channel that sets its own."""
    channel: str
    modulation: str
    budget: float | None = None
    """The mean number of symbols that an image was allowed."""
    ratio: float | None = None
    """The mean channel bandwidth ratio, symbols / (height * width * colours), at the pictures' own sizes."""
    planned_snr_db: float | None = None
    """The Es/N0 that the sender planned for, if it was not told the channel's."""
    up_to_snr_db: float | None = None
    """The top of the SNR range that the sender planned for."""
    effort: str | None = None
    lost: float | None = None
    """The proportion of each image's symbols that was erased in one stretch."""
    lost_from: float | None = None
    """Where that stretch began, as a proportion; None if it was drawn for each image."""
    images: int
    symbols_per_image: float
    symbols_per_image_ci: Interval
    bits_per_symbol: float | None
    power: float
    """The measured mean energy of a symbol."""
    capacity: float | None
    """The channel's ergodic capacity, in bits per symbol; None for a user's channel."""
    out_of_range: float
    """The proportion of images sent at an SNR below the model's trained range."""
    flip_rate: float | None
    """The bit error rate (BER). Erased bits are not counted as errors."""
    flip_rate_ci: Interval | None = None
    erasure_rate: float | None
    erasure_rate_ci: Interval | None = None
    accuracy: float | None = None
    accuracy_ci: Interval | None = None
    map: float | None = None
    map_ci: Interval | None = None
    similarity: float | None = None
    """The cosine similarity of the received features to those without a channel."""
    similarity_ci: Interval | None = None
    psnr_db: float | None = None
    psnr_db_ci: Interval | None = None
    ms_ssim: float | None = None
    ms_ssim_ci: Interval | None = None
    lpips: float | None = None
    """The perceptual distance over VGG-16, if it was asked for. Lower is better."""
    lpips_ci: Interval | None = None
    calibration_error: float | None = None
    """The expected calibration error (ECE), over ten bins of confidence."""
    feedback_rounds: float | None = None
    """The mean number of ARQ rounds of an image."""
    feedback_rounds_ci: Interval | None = None

    @property
    def added_metrics(self) -> list[str]:
        """The names of the registered metrics that it holds."""
        return [name for name in self.model_extra or () if not name.endswith("_ci")]


class Results(BaseModel):
    """One sweep of one model over one data set."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT_VERSION
    model: str
    data: str
    seed: int
    training: dict[str, Any]
    """The model's training record."""
    points: list[Point]

    def to_json(self) -> str:
        """Fields that do not apply are left out, except those that every point has."""
        return json.dumps(
            self.model_dump(mode="json", exclude_defaults=True) | {"format": self.format}, indent=1
        )

    def to_csv(self) -> str:
        """One row for each point."""
        return rows_to_csv({"model": self.model, **point.model_dump()} for point in self.points)


def rows_to_csv(rows: Iterable[Mapping[str, Any]]) -> str:
    """An interval becomes two columns, and a column that is empty throughout is left out."""
    flat: list[dict[str, Any]] = []
    for row in rows:
        flat.append({})
        for key, value in row.items():
            if isinstance(value, tuple):
                flat[-1] |= {f"{key}_low": value[0], f"{key}_high": value[1]}
            elif value is not None:
                flat[-1][key] = csv_cell(value) if isinstance(value, str) else value
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in flat for key in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def read_versioned(path: Path, schema: type[SchemaT], kind: str, newest: int, if_damaged: str) -> SchemaT:
    """Read and validate a JSON file that states its version under the key "format".

    Args:
        path: The file.
        schema: What it must hold.
        kind: The format's name, for the error about a file that is too new.
        newest: The highest version that can be read.
        if_damaged: What follows the path in the error about a damaged file.
    """
    try:
        table = json.loads(path.read_bytes())
        if table["format"] > newest:
            raise SemodemError(
                f"{path} has {kind} format {table['format']}, and this semodem reads up to {newest}. "
                "Upgrade semodem."
            )
        return schema.model_validate(table)
    except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError, ValidationError) as error:
        raise SemodemError(f"{path} {if_damaged}") from error


def read_results(path: Path) -> Results:
    """Read a file that `semodem eval --out` wrote."""
    if_damaged = "is not a whole results file. Run `semodem eval` to write it again."
    return read_versioned(path, Results, "results", FORMAT_VERSION, if_damaged)
