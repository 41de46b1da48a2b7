"""Writes a recording whole or not at all, and without clipping."""

import io
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.recordings import audio, names
from semodem.io.recordings.metadata import Annotation, Metadata
from semodem.io.recordings.sample_types import SampleType
from semodem.support.errors import SemodemError, notice
from semodem.support.files import atomic_path, cannot_write, check_output_file
from semodem.support.windows import broken_pipe_named
from semodem.waveforms.frames import Airtime, Burst

_CHUNK_BYTES = 1 << 19
# Before version 2022.09, hackrf_transfer drops the last block of a file unless it is whole.
HACKRF_BLOCK_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Destination:
    """Where a recording goes.

    Attributes:
        files: Empty for standard output; one audio file, raw file or archive; or SigMF's metadata and data.
        sample_type: Of I/Q samples, or None for audio.
    """

    files: tuple[Path, ...]
    sample_type: SampleType | None

    def check_kind(self, is_audio: bool) -> None:
        """Refuse to store audio as I/Q, or I/Q as audio."""
        if is_audio != self.is_audio:
            kind, cure = ("audio", ", ".join(audio.WRITABLE)) if is_audio else ("I/Q", ".sigmf-meta or .cf32")
            place = self.files[0] if self.files else "standard output"
            raise SemodemError(f"The samples are {kind}, which {place} cannot take. End its name in {cure}.")

    @property
    def is_audio(self) -> bool:
        """Whether it takes real samples."""
        return self.sample_type is None

    @property
    def is_for_hackrf(self) -> bool:
        """Whether it takes raw signed bytes."""
        is_sigmf = any(file.suffix.lower() in (names.META, names.ARCHIVE) for file in self.files)
        return not is_sigmf and self.sample_type == SampleType.from_format("cs8")

    def write(self, chunks: Iterable[Samples], describe: Callable[[], Metadata]) -> None:
        """Store `chunks`, scaled down if they would clip. `describe` gives the metadata after the last.

        The samples are spooled to a temporary file until their peak is known. So a failure writes nothing,
        and a radio on standard output never waits for the encoder.
        """
        folder = self.files[0].parent if self.files else None
        try:
            with tempfile.TemporaryFile(dir=folder) as spool:
                peak = 0.0
                for chunk in chunks:
                    values = np.ascontiguousarray(chunk, self._dtype).view(np.float32)
                    peak = max(peak, float(np.abs(values).max(initial=0)))
                    spool.write(values.tobytes())
                self._deliver(self._scaled(spool, peak), describe())
        except BrokenPipeError:
            raise
        except OSError as error:
            raise cannot_write(self.files[0] if self.files else Path("standard output"), error) from error

    @property
    def _dtype(self) -> type:
        return np.float32 if self.is_audio else np.complex64

    def _scaled(self, spool: IO[bytes], peak: float) -> Iterator[np.ndarray]:
        if not np.isfinite(peak):
            raise SemodemError("The samples are too large to store. Lower the gain or raise the SNR.")
        largest = self.sample_type.largest if self.sample_type else audio.LARGEST
        scale = min(1.0, largest / peak) if peak else 1.0
        if scale < 1 and not self.is_audio:  # The level of audio means nothing to a receiver.
            notice(f"The samples are scaled down by {-20 * np.log10(scale):.1f} dB, so that none clips.")
        spool.seek(0)
        while content := spool.read(_CHUNK_BYTES):
            yield np.frombuffer(content, self._dtype) * scale

    def _deliver(self, chunks: Iterable[np.ndarray], metadata: Metadata) -> None:
        if self.sample_type is None:
            with atomic_path(self.files[0]) as temporary:
                audio.write_audio(temporary, self.files[0].suffix.lower(), metadata.sample_rate, chunks)
            return
        content = map(self.sample_type.encode, chunks)
        if not self.files:
            with broken_pipe_named():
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
    """Decide the kind of recording by the name `path`, and check that it can be written.

    Args:
        path: The output, or `STANDARD_STREAM`. A bare name is the stem of a SigMF pair.
        sample_format: One of `RAW_FORMATS`, or None for the name's or cf32.
        inputs: Files that must not be overwritten.
    """
    suffix, inputs = path.suffix.lower(), list(inputs)
    if path == names.STANDARD_STREAM:
        if sys.stdout.isatty():
            raise SemodemError("Standard output is a terminal. Pipe the samples on, or name a file.")
        return Destination((), names.raw_type(path, sample_format))
    if path.is_dir():
        raise SemodemError(f"Cannot write {path}: it is a folder. Name a file instead.")
    if suffix in audio.EXTENSIONS:
        if sample_format or suffix not in audio.WRITABLE:
            cure = (
                "Drop the format, or rename it."
                if sample_format
                else f"End it in {', '.join(audio.WRITABLE)}."
            )
            raise SemodemError(f"Cannot write {sample_format or suffix} to the audio file {path}. {cure}")
        destination = Destination((path,), None)
    elif suffix in (names.META, names.DATA, names.ARCHIVE) or not (suffix or sample_format):
        files = (path,) if suffix == names.ARCHIVE else names.pair(path)
        destination = Destination(files, SampleType.from_format(sample_format or "cf32"))
    else:
        destination = Destination((path,), names.raw_type(path, sample_format))
        if names.named_format(path) and destination.sample_type != names.raw_type(path, None):
            raise SemodemError(
                f"{path} is not named as a {sample_format} file. Rename it or drop the format."
            )
    for file in destination.files:
        check_output_file(file, inputs)
    return destination


def write_bursts(
    destination: Destination, bursts: Iterable[Burst], sample_rate: float, bandwidth: float
) -> Airtime:
    """Store bursts end to end with an annotation for each, and return their totals. Rates are in hertz.

    A HackRF's file is filled up with silence to whole blocks, which the totals do not count.
    """
    airtime = Airtime()
    edges = {"core:freq_lower_edge": -bandwidth / 2, "core:freq_upper_edge": bandwidth / 2}
    annotations = []

    def chunks() -> Iterator[Samples]:
        for burst in bursts:
            label = f"frame {airtime.frames}"
            annotations.append(Annotation(airtime.samples, len(burst.samples), label, burst.content, edges))
            airtime.add(burst)
            yield burst.samples
        if destination.is_for_hackrf:
            yield np.zeros(-airtime.samples % HACKRF_BLOCK_SAMPLES, np.complex64)

    samples_per_symbol = round(sample_rate / bandwidth, 12)
    destination.write(chunks(), lambda: Metadata(sample_rate, samples_per_symbol, 0.0, tuple(annotations)))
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
