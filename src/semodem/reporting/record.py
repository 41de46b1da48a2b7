"""The one record of a received image, and its words. The terminal, JSON, the pages and the log show it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.gallery.gallery import Match
    from semodem.modem.received import ReceivedImage

Record = dict[str, Any]

_CONFIDENCE_AND_LABEL_WIDTH = 20
_MATCHES_PER_LINE = 3


def record_of(image: "ReceivedImage", matches: Sequence["Match"] = ()) -> Record:
    """What is known of an image, in the form of `receive --json`. docs/formats.md lists the keys."""
    if image.snr_db is None:
        return {"lost": True}
    record = meaning_record(image, matches) | {
        "complete": image.complete,
        "copies": image.copies,
        "model": image.model,
        "snr_db": round(image.snr_db, 2),
        "planned_snr_db": image.planned_snr_db,
    }
    if image.snr_at_least:
        record["snr_at_least"] = True
    if image.callsign:
        record["callsign"] = image.callsign
    if image.to:
        record["to"] = image.to
    if image.text:
        record["text"] = image.text
    if image.report:
        record["fading_db"] = image.report.fading_db
    if image.reports:
        record["reports"] = [asdict(report) for report in image.reports]
    if image.arrived < 1:
        record["arrived"] = min(round(image.arrived, 4), 0.9999)
    if image.cause:
        record |= {"cause": image.cause, "advice": image.advice}
    return record


def meaning_record(image: "ReceivedImage", matches: Sequence["Match"]) -> Record:
    """The label and the matches of an image, whether it came as samples or as packets."""
    record: Record = {}
    if matches and image.label == "":
        record = {"label": None, "nothing_near": True}
    elif image.label is not None:
        record["label"] = image.label
        if image.confidence is not None:
            record["confidence"] = round(image.confidence, 4)
    if matches:
        record["matches"] = [_match_record(match) for match in matches]
    return record


def _match_record(match: "Match") -> Record:
    record: Record = {"file": str(match.file), "similarity": round(match.similarity, 4)}
    return record if match.label is None else record | {"label": match.label}


def snr_text(record: Record) -> str:
    """The measured SNR with the copies that add up to it, and the plan. An older station's log lacks both.

    >>> snr_text({"snr_db": 18.26, "snr_at_least": True, "planned_snr_db": 0.0})
    'at least 18.3 dB, planned for 0 dB'
    >>> snr_text({"snr_db": 1.0, "copies": 2})
    '1.0 dB from 2 copies'
    """
    measured = f"{'at least ' * record.get('snr_at_least', False)}{record['snr_db']:z.1f} dB"
    if record.get("copies", 1) != 1:
        measured += f" from {record['copies']} copies"
    planned = record.get("planned_snr_db")
    return measured if planned is None else f"{measured}, planned for {planned:g} dB"


def state_text(record: Record) -> str:
    """What is amiss with an image that arrived, in a few words; empty if nothing is.

    >>> state_text({"complete": False, "cause": "cut short", "arrived": 0.333})
    'preview only, cut short, 33% arrived'
    """
    parts = [
        None if record.get("complete", True) else "preview only",
        record.get("cause"),
        f"{int(100 * record['arrived'])}% arrived" if "arrived" in record else None,
    ]
    return ", ".join(filter(None, parts))


def reports_text(record: Record) -> str:
    """How the sender heard others; empty if it did not say.

    >>> reports_text({"reports": [{"callsign": "N1CALL", "snr_db": 7.25, "fading_db": 2.4}]})
    'heard N1CALL at 7 dB'
    """
    reports = ["{callsign} at {snr_db:z.0f} dB".format_map(one) for one in record.get("reports", ())]
    return f"heard {', '.join(reports)}" if reports else ""


def describe(record: Record) -> str:
    """One line about an image that arrived. Its `advice` is left out."""
    cells = [snr_text(record), state_text(record), *meaning_cells(record), reports_text(record)]
    if "text" in record:
        cells.append(f'"{record["text"]}"')
    return printable("  ".join(filter(None, cells)).rstrip())


def meaning_cells(record: Record) -> list[str]:
    """The label, the sender, the file and the matches, as the end of a line. Some cells may be empty."""
    cells = []
    if record.get("nothing_near"):
        cells.append("(nothing near)".ljust(_CONFIDENCE_AND_LABEL_WIDTH))
    elif "label" in record:
        cells += [f"{record['confidence']:6.1%}" if "confidence" in record else "", f"{record['label']:12}"]
    cells += [f"from {record['callsign']}" if "callsign" in record else ""]
    cells += [f"to {record['to']}" if "to" in record else "", record.get("file", "")]
    if matches := record.get("matches", [])[:_MATCHES_PER_LINE]:
        cells.append("nearest: " + ", ".join("{file} {similarity:.2f}".format_map(one) for one in matches))
    return cells


@dataclass
class Tally:
    """Counts the images of a reception by what became of them."""

    images: int = 0
    lost: int = 0
    previews: int = 0
    combined: int = 0

    def add(self, image: "ReceivedImage") -> None:
        """Count one more."""
        self.images += 1
        self.lost += image.lost
        self.previews += not (image.lost or image.complete)
        self.combined += image.copies > 1

    def __str__(self) -> str:
        arrived = f"{self.images - self.lost - self.previews:,} of {self.images:,} images arrived"
        if self.previews:
            arrived += f" whole, and {self.previews:,} as a preview only"
        return f"{arrived}; {self.combined:,} combined with earlier copies" if self.combined else arrived
