"""Times the requests of the station's page, against a station on loopback with no sound card."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from benchmarks.product.calls import peak_mb

_POLL_SECONDS = 0.05


class TimedStation:
    """A running `listen`, and what it has spent since the last lap."""

    def __init__(self, process: subprocess.Popen) -> None:
        self._pid, self._last = process.pid, (time.perf_counter(), 0.0)
        self._url = re.search(r"http://\S+/", process.stdout.readline())[0]
        self._opener = build_opener(ProxyHandler({}))

    def ask(self, path: str, body: bytes | None = None) -> bytes:
        with self._opener.open(self._url + path, body) as response:
            return response.read()

    def state(self) -> dict:
        time.sleep(_POLL_SECONDS)
        return json.loads(self.ask("api/state"))

    def lap(self) -> dict[str, float]:
        ticks = sum(map(int, Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()[11:13]))
        before, self._last = self._last, (time.perf_counter(), ticks / os.sysconf("SC_CLK_TCK"))
        seconds, processor = (now - then for now, then in zip(self._last, before, strict=True))
        return {"seconds": seconds, "processor_seconds": processor, "peak_mb": peak_mb(self._pid)}


def time_page(folder: Path, work: Path) -> Iterator[tuple[str, dict]]:
    """Each feature and its cost, on the inputs in `folder`. The station keeps its files in `work`."""
    seconds = json.loads((folder / "size.json").read_text())["seconds"]
    command = [sys.executable, "-m", "semodem", "listen", "--input", "none", "--port", "0", "--out", work]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            station = TimedStation(process)
            seconds = min(seconds, station.state()["settings"]["max_seconds"])
            yield "start the station", station.lap()

            uploaded = json.loads(station.ask("api/picture", (folder / "picture.jpg").read_bytes()))
            station.ask(f"drafts/{uploaded['picture']}.jpg")
            yield "choose a picture", station.lap()

            station.ask("api/sound", json.dumps(uploaded | {"seconds": seconds}).encode())
            while station.state()["sending"]["phase"] != "idle":
                pass
            sound = station.ask(f"drafts/{uploaded['picture']}.wav")
            yield "send a photograph", station.lap()

            station.ask("api/memo?name=memo.wav", sound)
            while station.state()["memo"]["working"]:
                pass
            (record,) = json.loads(station.ask("api/pictures"))
            station.ask(f"pictures/{Path(record['file']).name}?small")
            yield "receive a photograph", station.lap()
        finally:
            process.terminate()
