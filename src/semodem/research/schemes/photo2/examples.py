"""Training examples: mosaics of augmented crops, each with a random plan and a real AV1 base layer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image

from semodem.codecs.colour import planes_to_rgb, rgb_matrix
from semodem.codecs.files import Pixels
from semodem.coders.photo2.conditions import Conditions, measure_residual
from semodem.coders.photo2.enlarging import enlarge
from semodem.coders.photo2.rate_control import predicted_base_layer
from semodem.research.data.drawing import draw_over
from semodem.research.schemes.photo2.objective import ExampleBatch
from semodem.support.errors import SemodemError

# The code's gap to capacity, and the share of the power that the headers and the fallbacks leave.
_GAP, _BODY_POWER = 10**0.11, 0.9
_GREY_SHARE, _SLOW_SHARE = 0.04, 0.15


class OperatingPoint(NamedTuple):
    symbols: float
    snr_db: int
    range_db: int
    base_share: float
    """Of the bytes that the symbols could carry at `snr_db`."""
    least_bits_per_pixel: float
    """The base layer is shrunk until it has these."""
    speed: int


def example(pixels: Pixels, point: OperatingPoint, stretch: bool = False) -> ExampleBatch:
    """One picture with its base layer, as a batch of one.

    With `stretch`, the symbols follow the length that the base layer turns out to have.
    """
    size, snr = (pixels.shape[0], pixels.shape[1]), _BODY_POWER * 10 ** (point.snr_db / 10)
    coded_cost, capacity = math.log1p(snr) / math.log1p(snr / _GAP), math.log1p(snr)
    length = max(point.base_share * point.symbols * capacity / coded_cost / math.log(256), 24)
    base = predicted_base_layer(pixels, length, point.speed, least_bits_per_pixel=point.least_bits_per_pixel)
    message, mix = base.message, base.message.luma_mix
    planes, spent = enlarge(base.planes, size), len(message.frame.body) * math.log(256) * coded_cost
    symbols = point.symbols * (np.clip(message.length / length, 0.7, 2) if stretch else 1)
    values = min(2 * symbols, pixels.size)
    level_code, hints = measure_residual(pixels - planes_to_rgb(planes, mix), round(values))
    conditions = Conditions(
        message.quantiser, message.shrink_steps, message.grey, level_code, point.snr_db, point.range_db
    )
    left = min(max(symbols * capacity - spent, 0.03 * symbols * capacity), values * capacity)
    parts = pixels, planes, rgb_matrix(mix), conditions.vector(), hints
    plan = np.array([values, left, coded_cost, conditions.exponent], np.float32)
    return ExampleBatch(*(torch.tensor(part)[None] for part in (*parts, plan)))


class Mosaics(torch.utils.data.Dataset[ExampleBatch]):
    """Endless examples of `side` x 2 `side` pixels. Each follows from the seed and its index alone.

    Two crops make one picture, since a sender shares its symbols between plain and detailed regions.
    """

    def __init__(self, photographs: Sequence[Pixels], side: int, drawn_share: float, seed: int) -> None:
        self._photographs = [
            Image.fromarray(each) for each in photographs if min(each.shape[:2]) >= side // 2
        ]
        self._side, self._drawn_share, self._seed = side, drawn_share, seed
        if not self._photographs:
            raise SemodemError(f"No picture has {side // 2} pixels on each side. Add larger ones.")
        # A large picture has more to show than a small one, but not in proportion.
        weights = np.sqrt([each.width * each.height for each in self._photographs])
        self._chances = weights / weights.sum()

    def __getitem__(self, index: int) -> ExampleBatch:
        random = np.random.default_rng([self._seed, index])
        drawn = random.random() < self._drawn_share
        crops = [self._crop(random) for _ in range(2)]
        pixels = np.hstack([draw_over(crop, random) if drawn else crop for crop in crops])
        if random.random() < _GREY_SHARE:
            pixels = np.asarray(Image.fromarray(pixels).convert("L").convert("RGB"))
        range_db = 0 if random.random() < 0.35 else int(random.integers(3, 25))
        point = OperatingPoint(
            symbols=pixels.size / 3 / 2 ** random.triangular(0.3, 3.2, 5.2),
            snr_db=int(random.integers(-12, 14) if random.random() < 0.88 else random.integers(14, 29)),
            range_db=range_db,
            base_share=float(np.clip(0.62 - range_db / 70 + random.triangular(-0.33, 0, 0.33), 0.04, 0.92)),
            least_bits_per_pixel=2 ** random.uniform(-4, -1),
            speed=5 if random.random() < _SLOW_SHARE else 6,
        )
        return example(pixels, point, stretch=True)

    def _crop(self, random: np.random.Generator) -> Pixels:
        image = self._photographs[random.choice(len(self._photographs), p=self._chances)]
        span = min(self._side * 2 ** random.uniform(-0.35, 1), *image.size)
        left, top = (random.uniform(0, side - span) for side in image.size)
        box = left, top, left + span, top + span
        crop = np.asarray(image.resize((self._side, self._side), Image.Resampling.LANCZOS, box), np.float32)
        crop = crop[:, :: random.choice([1, -1])]
        if random.random() < 0.4:
            crop = np.rot90(crop, int(random.integers(4)))
        if random.random() < 0.2:
            crop = crop[..., random.permutation(3)]
        if random.random() < 0.5:
            luma = crop.mean(axis=2, keepdims=True)
            crop = (luma + (crop - luma) * random.uniform(0.5, 1.3)) * random.uniform(0.65, 1.1, 1)
            crop = crop * random.uniform(0.93, 1.07, 3) + random.uniform(-10, 25)
        return crop.clip(0, 255).round().astype(np.uint8)
