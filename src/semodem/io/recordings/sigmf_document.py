"""Reads a SigMF metadata file leniently, and keeps the fields that it has no use for."""

import json

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from semodem.io.recordings.metadata import Annotation, Metadata
from semodem.support.errors import SemodemError, notice
from semodem.waveforms.base import MAX_SAMPLE_RATE

MAX_METADATA_BYTES = 64_000_000


class _Object(BaseModel):
    model_config = ConfigDict(
        alias_generator=lambda name: f"core:{name}",
        allow_inf_nan=False,
        protected_namespaces=(),
        extra="allow",
    )


class _Extension(BaseModel):
    model_config = ConfigDict(extra="allow")

    name: str = ""
    optional: bool = True


class _Global(_Object):
    datatype: str
    sample_rate: float | None = Field(default=None, ge=0, le=MAX_SAMPLE_RATE)
    num_channels: int = Field(default=1, ge=1, le=1024)
    offset: int = Field(default=0, ge=0)
    dataset: str | None = None
    sha512: str | None = None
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
    """A SigMF metadata file. The fields that are named here are checked; others are only kept."""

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
        except json.JSONDecodeError as error:
            raise SemodemError(
                f"The metadata of {name} is cut short or is not JSON, at line {_faulty_line(error)}: "
                f"{error.msg}. {cure}"
            ) from error
        except (ValueError, RecursionError) as error:
            raise SemodemError(f"The metadata of {name} is cut short or is not JSON. {cure}") from error
        for extension in document.description.extensions:
            if isinstance(extension, _Extension) and not extension.optional:
                notice(f"{name} asks for the SigMF extension {extension.name!r}, which is ignored.")
        return document

    def metadata(self) -> Metadata:
        """The document's rates and annotations, and every field that does not describe the file's bytes."""
        origin = self._origin([annotation.sample_start for annotation in self.annotations])
        first = self._origin([capture.sample_start for capture in self.captures])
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
                    annotation.model_extra or {},
                )
                for annotation in self.annotations
            ),
            self.description.model_dump(
                by_alias=True,
                exclude_unset=True,
                include={"extensions", *(self.description.model_extra or ())},
            ),
            tuple(
                (
                    capture.sample_start - first,
                    {"core:frequency": capture.frequency} | (capture.model_extra or {}),
                )
                for capture in sorted(self.captures, key=lambda capture: capture.sample_start)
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


def _faulty_line(error: json.JSONDecodeError) -> int:
    """Before version 3.13, Python blames the bracket that follows a trailing comma."""
    before = error.doc[: error.pos].rstrip()
    is_trailing_comma = before.endswith(",") and error.doc[error.pos :][:1] in ("]", "}")
    return before.count("\n") + 1 if is_trailing_comma else error.lineno
