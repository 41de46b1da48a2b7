"""Prints what a receiver gives, each image as soon as it is there."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from semodem.reporting.record import Record, describe

Show = Callable[[Iterable[Record]], None]

_JSON_BATCH = 256


def printed_records(as_json: bool) -> AbstractContextManager[Show]:
    """Gives a function that takes the next records. It may be called again while it waits for one."""
    return _json() if as_json else _lines()


@contextmanager
def _lines() -> Iterator[Show]:
    """One line an image, and one for each run of lost images. Advice follows a preview or a new cause."""
    index = lost = 0
    causes: set[str] = set()

    def end_run() -> None:
        nonlocal lost
        if lost:
            print(f"{index - lost:6}  {'lost' if lost == 1 else f'lost, to {index - 1}'}")
        lost = 0

    def show(records: Iterable[Record]) -> None:
        nonlocal index, lost
        for record in records:
            if "lost" in record:
                lost += 1
            else:
                end_run()
                print(f"{index:6}  {describe(record)}", flush=True)
                if "cause" in record and not (record["complete"] and record["cause"] in causes):
                    causes.add(record["cause"])
                    print(f"{'':6}  {record['advice']}", flush=True)
            index += 1

    yield show
    end_run()


@contextmanager
def _json() -> Iterator[Show]:
    """The list is spooled to disk, so that memory stays flat and an error prints no half of an object."""
    with tempfile.SpooledTemporaryFile(1 << 20, "w+", encoding="utf-8") as spool:
        waiting: list[Record] = []

        def spill() -> None:
            spool.write((", " if spool.tell() else "") + json.dumps(waiting)[1:-1])
            waiting.clear()

        def show(records: Iterable[Record]) -> None:
            for record in records:
                if len(waiting) == _JSON_BATCH:
                    spill()
                waiting.append(record)

        yield show
        if waiting:
            spill()
            spool.seek(0)
            print('{"format": 1, "images": [', end="")
            shutil.copyfileobj(spool, sys.stdout)
            print("]}")
