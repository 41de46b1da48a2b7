"""One photograph through AWGN, by a model for photographs and by its digital rival."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from semodem.channels.noise import add_noise
from semodem.coders import Coder, make_request, open_coder
from semodem.coders.base import Pixels
from semodem.coders.photo.coder import PhotoCoder
from semodem.io.pictures import read_image
from semodem.support.metrics import psnr_db
from semodem.support.progress import progress_bar

PHOTOGRAPH = Path(__file__).with_name("assets") / "coffee.png"
MODEL = "photo"
SYMBOLS = 15_000
PLANNED_SNR_DB, UP_TO_SNR_DB = 4, 16
RIVAL_PLANNED_SNR_DB = 4
SNRS_DB = tuple(range(-6, 18, 2))
FIRST_SNR_DB = 12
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
    original, arrived = read_image(PHOTOGRAPH)[None], {name: list[Arrived]() for name in TITLES}
    links = {"photo": (open_coder(MODEL), PLANNED_SNR_DB), "codec": (_rival(), RIVAL_PLANNED_SNR_DB)}
    with progress_bar("Sending a photograph", len(links) * len(SNRS_DB), show=True) as advance:
        for name, (coder, planned_snr_db) in links.items():
            request = make_request(planned_snr_db, (original.shape[1], original.shape[2]), symbols=SYMBOLS)
            sent = coder.send(
                original, replace(request, up_to_snr_centi_db=100 * UP_TO_SNR_DB, effort="fast")
            )
            for snr_db in SNRS_DB:
                heard = add_noise(sent.symbols, snr_db, np.random.default_rng(seed))
                got = coder.receive(heard, np.full((1, 1), snr_db, np.float32), request)
                assert got.images is not None
                picture = got.images[0] if np.ptp(got.images, axis=(1, 2)).any() else None
                quality = float(psnr_db(got.images, original)[0])
                arrived[name].append(Arrived(picture, quality, bool(got.complete[0])))
                advance()
    return arrived


def _rival() -> Coder:
    """The codec, code and post-filter of `photo`, without its analog layer and its preview."""
    model = open_coder("photo").model
    recipe = model.description.recipe | {"scheme": model.description.settings | {"digital_only": True}}
    return PhotoCoder(replace(model, description=model.description.model_copy(update={"recipe": recipe})))
