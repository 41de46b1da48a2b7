"""What the name of a recording says about its kind."""

from pathlib import Path

from semodem.radio.recordings.sample_types import RAW_FORMATS, SampleType
from semodem.support.errors import SemodemError

STANDARD_STREAM = Path("-")
META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
COMPRESSED_ARCHIVES = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files that either of them, or their common stem, names."""
    suffix = path.suffix.lower()
    stem = path.stem if suffix in (META, DATA) else path.name
    meta, data = (
        (META.upper(), DATA.upper()) if suffix in (META, DATA) and path.suffix.isupper() else (META, DATA)
    )
    return path.parent / (stem + meta), path.parent / (stem + data)


def raw_type(path: Path, chosen: str | None) -> SampleType:
    """The type of a raw recording: the one chosen, else its extension's, else cf32 on a standard stream."""
    extension = path.suffix.lower()[1:]
    if chosen is None and extension not in RAW_FORMATS and path != STANDARD_STREAM:
        raise SemodemError(
            f"The name {path} does not tell the kind of recording. End it in {META}, {ARCHIVE}, "
            f".{', .'.join(RAW_FORMATS)}, or in .wav, .flac, .ogg or .mp3 for audio; or give --format."
        )
    return SampleType.from_format(chosen or extension or "cf32")
