"""Drawn training material: the captions, charts and test cards that people send beside photographs."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from semodem.io.pictures.image_set import Pixels

_CHARACTERS = list(string.ascii_lowercase * 2 + string.ascii_uppercase + string.digits + " " * 15 + ".,/-")


def draw_over(photograph: Pixels, random: np.random.Generator) -> Pixels:
    """A copy of RGB `photograph` [H, W, 3] with text on it, or a chart, page or test card in its place."""
    image = Image.fromarray(photograph)
    canvas, size = ImageDraw.Draw(image), np.array(image.size)

    def colour() -> tuple[int, ...]:
        saturated = random.random() < 0.5
        return tuple(
            (255 * random.integers(2, size=3) if saturated else random.integers(256, size=3)).tolist()
        )

    def points(count: int) -> list[int]:
        return np.sort(random.integers(size, size=(count, 2)), axis=0).ravel().tolist()

    kind = random.choice(["caption", "page", "chart", "card"])
    if kind != "caption":
        canvas.rectangle((0, 0, *image.size), "white" if random.random() < 0.5 else colour())
    if kind == "card":
        for left in range(0, image.width, bar := int(random.integers(8, 48))):
            canvas.rectangle((left, 0, left + bar, int(random.integers(image.height))), colour())
        canvas.ellipse(points(2), outline=colour(), width=int(random.integers(1, 6)))
    if kind == "chart":
        for _ in range(4):
            canvas.rectangle(points(2), colour() if random.random() < 0.4 else None, colour())
            canvas.line(points(8), colour(), int(random.integers(1, 4)))
    height = int(random.integers(9, 20 if kind == "page" else 48))
    font, ink = ImageFont.load_default(height), "black" if random.random() < 0.4 else colour()
    for top in range(0, image.height, height * 3 // 2):
        if kind == "page" or random.random() < 0.4:
            line = "".join(random.choice(_CHARACTERS, image.width // 4))
            canvas.text((int(random.integers(-8, image.width // 4)), top), line, ink, font)
    return np.array(image)
