"""What an operator does on the station's page."""

import numpy as np
from playwright.sync_api import expect
from station_bench import photo_file

ROWS, COLUMNS = np.mgrid[:144, :192]
PHOTO = np.stack([128 + 90 * np.sin(ROWS / 20), COLUMNS, 200 - 150 * (COLUMNS > ROWS)], -1).astype(np.uint8)
LARGE = np.tile(PHOTO, (3, 3, 1))
"""It fills 30 s with any model."""


def shows(page, selector, text):
    expect(page.locator(selector).first).to_contain_text(text)


def choose(page, pixels=PHOTO, name="photo.png"):
    page.set_input_files("#file", {"name": name, "mimeType": "image/png", "buffer": photo_file(pixels)})
    shows(page, "#outcome", "Ready")


def send(page, seconds, pixels=PHOTO):
    choose(page, pixels)
    page.fill("#seconds", str(seconds))
    page.click("#send")
