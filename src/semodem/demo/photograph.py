"""One photograph through AWGN, by the model `photo` and by the codec and code that it is built on."""

from dataclasses import dataclass
from pathlib import Path

import torch

from semodem.io.pictures import read_image
from semodem.io.pictures.image_set import Pixels
from semodem.link import Link
from semodem.research.channels import add_noise
from semodem.research.storage import load_model
from semodem.research.tasks.reconstruction import psnr_db
from semodem.support.progress import progress_bar

PHOTOGRAPH = Path(__file__).with_name("assets") / "coffee.png"
SYMBOLS = 15_000
PLANNED_SNR_DB, UP_TO_SNR_DB = 4, 16
SNRS_DB = tuple(range(-6, 18, 2))
_LINKS = {"photo": {}, "codec": {"scheme.digital_only": True}}


@dataclass(frozen=True)
class Arrived:
    """A received picture, uint8 [H, W, 3], and its PSNR."""

    pixels: Pixels
    psnr_db: float


def send_photograph(seed: int) -> dict[str, list[Arrived]]:
    """Send once by "photo" and once by "codec", and receive each at all of `SNRS_DB` with the same noise."""
    original, arrived = torch.from_numpy(read_image(PHOTOGRAPH))[None], dict[str, list[Arrived]]()
    with progress_bar("Sending a photograph", len(_LINKS) * len(SNRS_DB), show=True) as advance:
        for name, overrides in _LINKS.items():
            link, arrived[name] = Link(load_model("photo", overrides)), []
            sent = link.transmit(
                original, PLANNED_SNR_DB, up_to_snr_db=UP_TO_SNR_DB, symbols=SYMBOLS, effort="fast"
            )
            for snr_db in SNRS_DB:
                heard = add_noise(sent.symbols, snr_db, torch.Generator().manual_seed(seed))
                images = link.receive(heard, snr_db, planned_snr_db=PLANNED_SNR_DB, size=sent.size).images
                assert images is not None
                arrived[name].append(Arrived(images[0].numpy(), float(psnr_db(images, original))))
                advance()
    return arrived
