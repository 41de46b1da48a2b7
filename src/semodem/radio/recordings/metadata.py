"""The part of SigMF's metadata that a recording needs. It is read leniently, and written by `sigmf`."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from semodem.radio.waveforms.base import MAX_SAMPLE_RATE
from semodem.support.errors import SemodemError, notice

MAX_METADATA_BYTES = 64_000_000
_SAMPLES_PER_SYMBOL = "semodem:samples_per_symbol"
_EXTENSION = {"name": "semodem", "version": "1.0.0", "optional": True}


@dataclass(frozen=True)
class Annotation:
    """A labelled run of `count` samples. `start` counts from the first sample that is stored."""

    start: int
    count: int | None
    label: str | None = None
    comment: str | None = None


@dataclass(frozen=True)
class Metadata:
    """What a recording says about itself. A raw one says nothing.

    Attributes:
        sample_rate: In hertz.
        samples_per_symbol: The sample rate over the waveform's symbol rate or bandwidth.
        frequency: The centre frequency, in hertz.
        annotations: One a frame, in a recording of ours.
    """

    sample_rate: float | None = None
    samples_per_symbol: float | None = None
    frequency: float | None = None
    annotations: tuple[Annotation, ...] = ()

    def retimed(self, moved: Callable[[float], float], samples_per_symbol: float) -> "Metadata":
        """The metadata of a copy in which sample `n` lies at `moved(n)`."""
        annotations = tuple(
            replace(
                annotation,
                start=round(moved(annotation.start)),
                count=annotation.count and round(moved(annotation.count) - moved(0)),
            )
            for annotation in self.annotations
        )
        return replace(self, samples_per_symbol=samples_per_symbol, annotations=annotations)

    def to_sigmf(self, datatype: str) -> str:
        """A valid SigMF document, for samples of SigMF's `datatype`."""
        import sigmf

        def given(fields: dict[str, object]) -> dict[str, object]:
            return {key: value for key, value in fields.items() if value is not None}

        description: dict[str, object] = {
            "core:datatype": datatype,
            "core:sample_rate": self.sample_rate,
            "core:recorder": "semodem",
            "core:extensions": [_EXTENSION],
            _SAMPLES_PER_SYMBOL: self.samples_per_symbol,
        }
        keys = ("core:sample_start", "core:sample_count", "core:label", "core:comment")
        annotations = [
            given(
                dict(
                    zip(
                        keys,
                        (annotation.start, annotation.count, annotation.label, annotation.comment),
                        strict=True,
                    )
                )
            )
            for annotation in sorted(self.annotations, key=lambda annotation: annotation.start)
        ]
        document = sigmf.SigMFFile(
            metadata={
                "global": given(description) | {"core:version": sigmf.__specification__},
                "captures": [given({"core:sample_start": 0, "core:frequency": self.frequency})],
                "annotations": annotations,
            }
        )
        document.validate()
        return document.dumps() + "\n"


class _Object(BaseModel):
    model_config = ConfigDict(
        alias_generator=lambda name: f"core:{name}", allow_inf_nan=False, protected_namespaces=()
    )


class _Extension(BaseModel):
    name: str = ""
    optional: bool = True


class _Global(_Object):
    datatype: str
    sample_rate: float | None = Field(default=None, ge=0, le=MAX_SAMPLE_RATE)
    num_channels: int = Field(default=1, ge=1, le=1024)
    offset: int = Field(default=0, ge=0)
    dataset: str | None = None
    trailing_bytes: int = Field(default=0, ge=0)
    # Before version 1 of SigMF this was an object.
    extensions: list[_Extension] | dict[str, object] = Field(default_factory=list)
    samples_per_symbol: float | None = Field(default=None, alias="semodem:samples_per_symbol")


class _Capture(_Object):
    sample_start: int = Field(default=0, ge=0)
    header_bytes: int = Field(default=0, ge=0)
    frequency: float | None = Field(default=None, ge=-1e12, le=1e12)


class _Annotation(_Object):
    sample_start: int = Field(default=0, ge=0, lt=2**62)
    sample_count: int | None = Field(default=None, ge=0, lt=2**62)
    label: str | None = None
    comment: str | None = None


class SigmfDocument(BaseModel):
    """The fields that are read from a SigMF metadata file. Others are ignored."""

    description: _Global = Field(alias="global")
    captures: list[_Capture] = Field(default_factory=list)
    annotations: list[_Annotation] = Field(default_factory=list)

    @staticmethod
    def parse(content: bytes, name: str) -> "SigmfDocument":
        """Read the JSON in `content`. `name` is the file's, for messages."""
        cure = "Correct it, or name a raw recording."
        if len(content) > MAX_METADATA_BYTES:
            raise SemodemError(
                f"The metadata of {name} is over the limit of {MAX_METADATA_BYTES:,} bytes. {cure}"
            )
        try:
            document = SigmfDocument.model_validate(json.loads(content))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the document"
            raise SemodemError(f"{name} is not valid SigMF: {place}: {first['msg']}. {cure}") from error
        except (ValueError, RecursionError) as error:
            raise SemodemError(f"The metadata of {name} is cut short or is not JSON. {cure}") from error
        for extension in document.description.extensions:
            if isinstance(extension, _Extension) and not extension.optional:
                notice(f"{name} asks for the SigMF extension {extension.name!r}, which is ignored.")
        return document

    def metadata(self) -> Metadata:
        """The document's rates and annotations."""
        origin = self._origin([annotation.sample_start for annotation in self.annotations])
        return Metadata(
            self.description.sample_rate or None,
            self.description.samples_per_symbol,
            self.captures[0].frequency if self.captures else None,
            tuple(
                Annotation(
                    annotation.sample_start - origin,
                    annotation.sample_count,
                    annotation.label,
                    annotation.comment,
                )
                for annotation in self.annotations
            ),
        )

    def sample_spans(self, sample_bytes: int, file_bytes: int) -> list[tuple[int, int]]:
        """The byte range of each run of samples, between the headers and the footer of another format."""
        origin = self._origin([capture.sample_start for capture in self.captures])
        end = max(0, file_bytes - self.description.trailing_bytes)
        spans, start, skipped = [], 0, 0
        for capture in sorted(self.captures, key=lambda capture: capture.sample_start):
            if capture.header_bytes:
                header = (capture.sample_start - origin) * sample_bytes + skipped
                spans.append((start, header))
                start, skipped = header + capture.header_bytes, skipped + capture.header_bytes
        return [(start, min(stop, end)) for start, stop in [*spans, (start, end)] if start < min(stop, end)]

    def _origin(self, indices: list[int]) -> int:
        """Indices should count from `core:offset`, but some tools count from the file's first sample."""
        offset = self.description.offset
        return offset if min(indices, default=offset) >= offset else 0
