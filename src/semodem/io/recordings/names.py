"""What the name of a recording says about its kind."""

import re
from pathlib import Path

from semodem.io.recordings.metadata import Metadata
from semodem.io.recordings.sample_types import ALL_FORMATS, RAW_FORMATS, SampleType
from semodem.support.errors import SemodemError
from semodem.waveforms.base import MAX_SAMPLE_RATE

STANDARD_STREAM = Path("-")
META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
COMPRESSED_ARCHIVES = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_NUMBER = r"\d{1,12}(?:\.\d{1,12})?(?:e\+?\d\d?)?"
_GQRX = re.compile(r"_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_fc\.raw$")
# A rate with a unit (2.4MSps), that of osmocom_fft (-s2.4e+06-), and that of rtl_433 (_433.92M_250k.cu8).
_RATES = (
    re.compile(rf"(?<![\d.])({_NUMBER})[ _]?([km]?)sps(?![a-z])"),
    re.compile(rf"-f{_NUMBER}-s({_NUMBER})()(?=[-.])"),
    re.compile(rf"_{_NUMBER}m_({_NUMBER})(k)\."),
)
# SDR#, hackrf_transfer and airspy_rx end a name in _IQ, HDSDR in _RF, and SDR++ begins it with baseband.
_IQ_WAV = re.compile(r"^baseband_|hz_(iq|rf)(?![a-z])")
_SIDECAR_BYTES = 4096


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
    extension = named_format(path)
    if chosen is None and extension is None and path != STANDARD_STREAM:
        raise SemodemError(
            f"The name {path} does not tell the kind of recording. End it in {META}, {ARCHIVE}, "
            f".{', .'.join(RAW_FORMATS)}, or in .wav, .flac, .ogg or .mp3 for audio; or give --format."
        )
    return SampleType.from_format(chosen or extension or "cf32")


def named_format(path: Path) -> str | None:
    """The raw format that a name states, if any. Gqrx ends its float32 recordings in _fc.raw."""
    name, extension = path.name.lower(), path.suffix.lower()[1:]
    return "cf32" if name.endswith("_fc.raw") else extension if extension in ALL_FORMATS else None


def says_iq(path: Path) -> bool:
    """Whether an SDR program named this audio file as one of I and Q."""
    return bool(_IQ_WAV.search(path.name.lower()))


def stated_metadata(path: Path) -> Metadata:
    """The sample rate and the frequency in a raw file's name, or in PortaPack's text file beside it."""
    name, stated = path.name.lower(), {}
    if match := _GQRX.search(name):
        stated = {"sample_rate": float(match["rate"]), "center_frequency": float(match["frequency"])}
    elif match := next(filter(None, (pattern.search(name) for pattern in _RATES)), None):
        stated = {"sample_rate": round(float(match[1]) * {"": 1, "k": 1e3, "m": 1e6}[match[2]], 3)}
    for sidecar in (path.with_suffix(suffix) for suffix in (".txt", ".TXT")):
        if sidecar.is_file():
            with sidecar.open(encoding="utf-8-sig", errors="replace") as file:
                fields = re.findall(r"^(\w+)=(\d{1,12})\s*$", file.read(_SIDECAR_BYTES), re.MULTILINE)
            stated |= {key: float(value) for key, value in fields}
    rate = stated.get("sample_rate", 0)
    return Metadata(rate if 0 < rate <= MAX_SAMPLE_RATE else None, frequency=stated.get("center_frequency"))
