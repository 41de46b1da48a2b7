"""One photograph through AWGN, by a model for photographs and by its digital rival."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from semodem.channels.noise import add_noise
from semodem.coders import make_request, open_coder
from semodem.coders.base import Pixels
from semodem.coders.photo.digital_only import DigitalOnly
from semodem.coders.photo.hybrid import HybridCoder
from semodem.coders.photo.resampling import to_levels
from semodem.io.pictures import read_image
from semodem.support.metrics import psnr_db
from semodem.support.progress import progress_bar

PHOTOGRAPH = Path(__file__).with_name("assets") / "coffee.png"
MODEL = "photo-2"
SYMBOLS = 30_000
PLANNED_SNR_DB, UP_TO_SNR_DB = -8, 13
RIVAL_PLANNED_SNR_DB = -2
"""Any choice loses somewhere: a lower one gives a poorer picture, and a higher one none below it."""
SNRS_DB = tuple(range(PLANNED_SNR_DB, UP_TO_SNR_DB + 1, 3))
FIRST_SNR_DB = 7
"""Where the page's slider starts."""
TITLES = {"photo": MODEL, "codec": "AVIF + LDPC"}


@dataclass(frozen=True)
class Arrived:
    """What one receiver got.

    Attributes:
        pixels: uint8 [H, W, 3]. None where no picture arrived.
        psnr_db: Against the original.
        complete: False for a preview.
    """

    pixels: Pixels | None
    psnr_db: float
    complete: bool


def send_photograph(seed: int) -> dict[str, list[Arrived]]:
    """Send once by each link of `TITLES`, and receive each at all of `SNRS_DB` with the same noise."""
    original, coder = read_image(PHOTOGRAPH), open_coder(MODEL)
    assert isinstance(coder, HybridCoder)
    size, arrived = (original.shape[0], original.shape[1]), {name: list[Arrived]() for name in TITLES}
    request = make_request(PLANNED_SNR_DB, size, symbols=SYMBOLS, up_to_snr_db=UP_TO_SNR_DB)
    rival = DigitalOnly(coder.restore, SYMBOLS, RIVAL_PLANNED_SNR_DB)
    links = {
        "photo": (
            coder.send(original[None], request).symbols[0],
            partial(coder.receive_picture, request=request),
        ),
        "codec": (
            rival.send(original, "normal", mixes_luma=True, post_filter=True),
            partial(rival.receive, size=size),
        ),
    }
    with progress_bar("Receiving a photograph", len(links) * len(SNRS_DB), show=True) as advance:
        for (name, (symbols, receive)), snr_db in product(links.items(), SNRS_DB):
            heard = add_noise(symbols, snr_db, np.random.default_rng(seed))
            rgb, complete = receive(heard, np.full(SYMBOLS, 10 ** (-snr_db / 10)))
            picture = to_levels(rgb)
            quality = float(psnr_db(picture[None], original[None])[0])
            arrived[name].append(
                Arrived(picture if np.ptp(picture, axis=(0, 1)).any() else None, quality, complete)
            )
            advance()
    return arrived
