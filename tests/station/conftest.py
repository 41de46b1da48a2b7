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


class Station:
    """Its process, its radio and its sound server can each be ended and started again."""

    def __init__(self, stack, folder):
        self._stack, self._port = stack, free_port()
        self.folder, self.out, self.url = folder, folder / "received", f"http://127.0.0.1:{self._port}/"
        self.sound = stack.enter_context(sound_server(folder))
        self.radio = stack.enter_context(dummy_radio())

    def start(self, *arguments, first_input=()):
        flags = "--output", "pulse", "--ptt", self.radio.address, "--port", self._port
        options = {"cwd": self.folder, "env": self.sound.environment, "stdin": subprocess.PIPE}
        self.process = self._stack.enter_context(
            semodem_process(self.folder, "listen", *arguments, *flags, **options)
        )
        self.hear(first_input)
        self.process.wait_for("Listening")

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
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.getenv("SEMODEM_CHROMIUM") or next(found, None))


@pytest.fixture
def new_tab(station, browser):
    """Opens the page on a phone's screen. No script may fail, and nothing may be loaded from elsewhere."""
    context, faults, requests = browser.new_context(viewport={"width": 360, "height": 740}), [], []
    context.set_default_timeout(1000 * PATIENCE_SECONDS)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: requests.append(request.url))

    def open_page():
        page = context.new_page()
        page.goto(station.url)
        expect(page.locator("#seconds")).not_to_have_value("")
        return page

    yield open_page
    context.close()
    assert not faults
    assert all(url.startswith((station.url, "data:")) for url in requests)


@pytest.fixture
def page(new_tab):
    return new_tab()
