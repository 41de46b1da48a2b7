"""A station in its own process, with PulseAudio for its cable, Hamlib's dummy radio, and Chromium."""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from live import PATIENCE_SECONDS, dummy_radio, free_port, semodem_process, sound_server
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=1000 * PATIENCE_SECONDS)
FIRST_FORM = {"waveform": "ssb", "plan": "usual", "seconds": 30, "callsign": "", "to": "", "text": ""}
# A caller goes on as soon as it has its answer, so this costs time only on a loaded machine.
# And even a short call has an opening.
PATIENT = f"""
from semodem.modem.exchange import caller, timing
caller._PICTURE_PER_OPENING, caller.needs_opening = 1, lambda *_: True
timing.ANSWER_WITHIN_SECONDS = {PATIENCE_SECONDS / 2}
from semodem.cli.main import main
main()
"""


class Station:
    """Its process, its radio and its sound server can each be ended and started again."""

    def __init__(self, stack, folder, sound=None):
        self._stack, self._port = stack, free_port()
        self.folder, self.out, self.url = folder, folder / "received", f"http://127.0.0.1:{self._port}/"
        self.sound = sound or stack.enter_context(sound_server(folder))
        self.radio = stack.enter_context(dummy_radio())

    def start(self, *arguments, first_input=()):
        flags = "--output", "pulse", "--ptt", self.radio.address, "--port", self._port
        options = {
            "program": ("-c", PATIENT),
            "cwd": self.folder,
            "env": self.sound.environment,
            "stdin": subprocess.PIPE,
        }
        self.process = self._stack.enter_context(
            semodem_process(self.folder, "listen", *arguments, *flags, **options)
        )
        self.hear(first_input)
        self.process.wait_for("Listening")

    def neighbour(self, stack):
        """Another station on the same channel, with a radio of its own."""
        (folder := self.folder / "neighbour").mkdir()
        return Station(stack, folder, self.sound)

    def hear(self, *parts):
        """Write samples to its standard input."""
        self.process.stdin.write(np.concatenate(parts).astype("<f4").tobytes())
        self.process.stdin.flush()

    def restart_radio(self):
        self.radio = self._stack.enter_context(dummy_radio(port=self.radio.port))

    def last_entry(self):
        return json.loads((self.out / "log.jsonl").read_text().splitlines()[-1])

    def events(self):
        return [json.loads(line)["text"] for line in (self.out / "events.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def idle_station(tmp_path_factory):
    """One for each file of tests, which starts it with its own input."""
    with ExitStack() as stack:
        yield Station(stack, tmp_path_factory.mktemp("station"))


@pytest.fixture(scope="module")
def microphone(tmp_path_factory):
    """The WAV file that the browser's microphone hears."""
    return tmp_path_factory.mktemp("microphone") / "heard.wav"


@pytest.fixture(scope="module")
def browser(microphone):
    """To it, station.test is this machine, but as any other it is no secure context."""
    flags = [
        "--host-resolver-rules=MAP station.test 127.0.0.1",
        "--no-proxy-server",
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={microphone}",
    ]
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        program = os.getenv("SEMODEM_CHROMIUM") or next(found, None)
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def new_tab(station, browser):
    """Opens the page on a phone's screen. No script may fail, and nothing may be loaded from elsewhere."""
    context = browser.new_context(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    faults, requests, urls = [], [], []
    context.set_default_timeout(1000 * PATIENCE_SECONDS)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: requests.append(request.url))

    def open_page(url=station.url):
        page = context.new_page()
        page.goto(url)
        if not urls:  # The form is the station's, so it holds what the last test typed.
            page.evaluate("form => fetch('/api/form', {method: 'POST', body: form})", json.dumps(FIRST_FORM))
            page.reload()
        urls.append(url.partition("?")[0])
        expect(page.locator("#waveform")).not_to_have_value("")
        return page

    yield open_page
    context.close()
    assert not faults
    assert all(url.startswith((*urls, "data:", "blob:")) for url in requests)


@pytest.fixture
def page(new_tab):
    return new_tab()
