"""What a recording says about itself, and its form as a SigMF metadata file."""

import copy
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

Fields = Mapping[str, Any]
_EXTENSION = {"name": "semodem", "version": "1.0.0", "optional": True}


@dataclass(frozen=True)
class Annotation:
    """A labelled run of `count` samples. `start` counts from the first sample that is stored.

    `fields` holds its other SigMF fields. A viewer draws it only if they include the frequency edges.
    """

    start: int
    count: int | None
    label: str | None = None
    comment: str | None = None
    fields: Fields = field(default_factory=dict)


@dataclass(frozen=True)
class Metadata:
    """What a recording says about itself.

    Attributes:
        sample_rate: In hertz.
        samples_per_symbol: The sample rate over the waveform's symbol rate or bandwidth.
        frequency: The centre frequency, in hertz.
        annotations: One a frame, in a recording of ours.
        fields: The other global SigMF fields, which a copy keeps.
        captures: The first sample and the fields of each SigMF capture, which a copy keeps too.
    """

    sample_rate: float | None = None
    samples_per_symbol: float | None = None
    frequency: float | None = None
    annotations: tuple[Annotation, ...] = ()
    fields: Fields = field(default_factory=dict, compare=False)
    captures: tuple[tuple[int, Fields], ...] = field(default=(), compare=False)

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
        captures = tuple((start and round(moved(start)), fields) for start, fields in self.captures)
        return replace(
            self, samples_per_symbol=samples_per_symbol, annotations=annotations, captures=captures
        )

    def to_sigmf(self, datatype: str) -> str:
        """A SigMF document, for samples of SigMF's `datatype`."""
        import sigmf

        declared = self.fields.get("core:extensions")
        others = (
            [each for each in declared if each.get("name") != "semodem"] if isinstance(declared, list) else []
        )
        description = {
            "core:recorder": "semodem",
            **self.fields,
            "core:version": sigmf.__specification__,
            "core:datatype": datatype,
            "core:sample_rate": self.sample_rate,
            "core:extensions": [*others, _EXTENSION],
            "semodem:samples_per_symbol": self.samples_per_symbol,
        }
        captures = [
            {"core:sample_start": start, **fields}
            for start, fields in self.captures or [(0, {"core:frequency": self.frequency})]
        ]
        annotations = [
            {
                "core:sample_start": annotation.start,
                "core:sample_count": annotation.count,
                "core:label": annotation.label,
                "core:comment": annotation.comment,
                **annotation.fields,
            }
            for annotation in sorted(self.annotations, key=lambda annotation: annotation.start)
        ]
        document = {
            "global": _given(description),
            "captures": list(map(_given, captures)),
            "annotations": list(map(_given, annotations)),
        }
        if not (self.fields or self.captures):  # What another program wrote is kept even if it is not valid.
            sigmf.SigMFFile(metadata=copy.deepcopy(document)).validate()
        return json.dumps(document, indent=4) + "\n"


def _given(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if value is not None}
