"""The station's logs: files that only grow, with a JSON object on each line."""

import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from semodem.support.files import cannot_write

_TAIL_BYTES = 1 << 18
_LINE_START = b'{"format"'


def append_entry(path: Path, entry: dict[str, Any]) -> None:
    """Add a line. A folder that has gone is made again, and a line that a power cut tore is ended."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 1))
            ending = b"" if log.read(1) in (b"", b"\n") else b"\n"
            log.write(ending + json.dumps({"format": 1, **entry}).encode() + b"\n")
    except OSError as error:
        raise cannot_write(path, error) from error


def latest_entries(path: Path, **fields: type | tuple[type, ...]) -> list[dict[str, Any]]:
    """The last entries that have a `time` and `fields` of these types, oldest first."""
    entries = []
    with suppress(FileNotFoundError), path.open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
        for line in log:
            with suppress(ValueError, TypeError, KeyError):
                # Release 0.2 wrote on at the end of a torn line.
                entry = json.loads(line[max(0, line.rfind(_LINE_START)) :])
                datetime.fromisoformat(entry["time"])
                if all(isinstance(entry[key], kind) for key, kind in fields.items()):
                    entries.append(entry)
    return entries
