"""Writing a recording whole, and without clipping."""

import io
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from semodem.radio.arrays import Samples
from semodem.radio.frames import Airtime, Burst
from semodem.radio.recordings import names
from semodem.radio.recordings.metadata import Annotation, Metadata
from semodem.radio.recordings.sample_types import RAW_FORMATS, SampleType
from semodem.support.errors import SemodemError, notice
from semodem.support.files import atomic_path, check_output_file

_CHUNK_BYTES = 1 << 19


@dataclass(frozen=True)
class Destination:
    """`files` is empty for standard output, or holds a raw file, an archive, or metadata and data."""

    files: tuple[Path, ...]
    sample_type: SampleType

    def write(self, chunks: Iterable[Samples], describe: Callable[[], Metadata]) -> None:
        """Store `chunks`, scaled down if they would clip. `describe` is called once they are used up.

        They wait in a temporary file until their peak is known, so a failure writes nothing, and a
        radio on standard output never waits for an encoder.
        """
        folder = self.files[0].parent if self.files else None
        try:
            with tempfile.TemporaryFile(dir=folder) as spool:
                peak = 0.0
                for chunk in chunks:
                    values = np.ascontiguousarray(chunk, np.complex64).view(np.float32)
                    peak = max(peak, float(np.abs(values).max(initial=0)))
                    spool.write(values.tobytes())
                self._deliver(self._encoded(spool, peak), describe())
        except BrokenPipeError:
            raise
        except OSError as error:
            place = self.files[0] if self.files else "standard output"
            raise SemodemError(
                f"Cannot write {place}: {error.strerror or error}. Free some space or choose another output."
            ) from error

    def _encoded(self, spool: IO[bytes], peak: float) -> Iterator[bytes]:
        if not np.isfinite(peak):
            raise SemodemError("The samples are too large to store. Lower the gain or raise the SNR.")
        scale = min(1.0, self.sample_type.largest / peak) if peak else 1.0
        if scale < 1:
            notice(f"The samples are scaled down by {-20 * np.log10(scale):.1f} dB, so that none clips.")
        spool.seek(0)
        while content := spool.read(_CHUNK_BYTES):
            yield self.sample_type.encode(np.frombuffer(content, np.complex64) * scale)

    def _deliver(self, content: Iterable[bytes], metadata: Metadata) -> None:
        if not self.files:
            sys.stdout.buffer.writelines(content)
            sys.stdout.buffer.flush()
        elif len(self.files) == 2:
            with (
                atomic_path(self.files[0]) as meta,
                atomic_path(self.files[1]) as data,
                data.open("wb") as file,
            ):
                meta.write_text(metadata.to_sigmf(self.sample_type.datatype), encoding="utf-8")
                file.writelines(content)
        elif self.files[0].suffix.lower() == names.ARCHIVE:
            _write_archive(self.files[0], metadata.to_sigmf(self.sample_type.datatype), content)
        else:
            with atomic_path(self.files[0]) as temporary, temporary.open("wb") as file:
                file.writelines(content)


def choose_destination(path: Path, sample_format: str | None, inputs: Iterable[Path] = ()) -> Destination:
    """Settle what `path` names, and prove that it can be written and is none of `inputs`.

    A name without an extension or a `sample_format` is the stem of a SigMF pair.
    """
    suffix, inputs = path.suffix.lower(), list(inputs)
    if path == names.STANDARD_STREAM:
        if sys.stdout.isatty():
            raise SemodemError("Standard output is a terminal. Pipe the samples on, or name a file.")
        return Destination((), names.raw_type(path, sample_format))
    if path.is_dir():
        raise SemodemError(f"Cannot write {path}: it is a folder. Name a file instead.")
    if suffix in (names.META, names.DATA, names.ARCHIVE) or not (suffix or sample_format):
        files = (path,) if suffix == names.ARCHIVE else names.pair(path)
        destination = Destination(files, SampleType.from_format(sample_format or "cf32"))
    else:
        destination = Destination((path,), names.raw_type(path, sample_format))
        if suffix[1:] in RAW_FORMATS and destination.sample_type != names.raw_type(path, None):
            raise SemodemError(
                f"{path} is not named as a {sample_format} file. Rename it or drop the format."
            )
    for file in destination.files:
        check_output_file(file, inputs)
    return destination


def write_bursts(
    destination: Destination, bursts: Iterable[Burst], sample_rate: float, bandwidth: float
) -> Airtime:
    """Store bursts end to end with an annotation for each, and return their totals. Rates are in hertz."""
    airtime = Airtime()
    annotations = []

    def chunks() -> Iterator[Samples]:
        for burst in bursts:
            annotations.append(
                Annotation(airtime.samples, len(burst.samples), f"frame {airtime.frames}", burst.content)
            )
            airtime.add(burst)
            yield burst.samples

    samples_per_symbol = round(sample_rate / bandwidth, 12)
    destination.write(chunks(), lambda: Metadata(sample_rate, samples_per_symbol, None, tuple(annotations)))
    return airtime


def _write_archive(path: Path, metadata: str, content: Iterable[bytes]) -> None:
    with (
        atomic_path(path) as temporary,
        tarfile.open(temporary, "w", format=tarfile.PAX_FORMAT) as archive,
        tempfile.TemporaryFile(dir=temporary.parent) as data,
    ):
        data.writelines(content)
        folder = tarfile.TarInfo(path.stem)
        folder.type, folder.mode = tarfile.DIRTYPE, 0o755
        archive.addfile(folder)
        for suffix, file in ((names.DATA, data), (names.META, io.BytesIO(metadata.encode()))):
            member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
            member.size = file.seek(0, io.SEEK_END)
            file.seek(0)
            archive.addfile(member, file)
