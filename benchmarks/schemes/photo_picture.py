"""The README's picture: the demo's photograph, and one transmission of it heard at three SNRs.

python -m benchmarks.schemes.photo_picture --out results/photo-2/three-snrs.jpg
"""

import argparse
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from semodem.demo.photograph import PHOTOGRAPH, SNRS_DB, TITLES, send_photograph

COLUMNS = (-8, 1, 13)
# A part of the photograph at its own scale, so that the detail is not resampled away.
CROP, CAPTION, GAP = (250, 130, 590, 380), 28, 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    width, height = CROP[2] - CROP[0] + GAP, CROP[3] - CROP[1] + CAPTION
    sheet = Image.new("RGB", ((1 + len(COLUMNS)) * width - GAP, len(TITLES) * height), "white")

    def place(picture: Image.Image, caption: str, left: int, top: int) -> None:
        sheet.paste(picture.crop(CROP), (left, top + CAPTION))
        ImageDraw.Draw(sheet).text((left + 2, top + 5), caption, "black", ImageFont.load_default(16))

    place(original := Image.open(PHOTOGRAPH), "The original", 0, height // 2)
    for row, (name, arrived) in enumerate(send_photograph(arguments.seed).items()):
        for column, snr_db in enumerate(COLUMNS, start=1):
            one = arrived[SNRS_DB.index(snr_db)]
            lost = one.pixels is None
            picture = Image.new("RGB", original.size, "gainsboro") if lost else Image.fromarray(one.pixels)
            outcome = "no picture" if lost else f"PSNR {one.psnr_db:.1f} dB"
            place(picture, f"{TITLES[name]}, SNR {snr_db} dB: {outcome}", column * width, row * height)
    sheet.save(arguments.out, quality=92, subsampling=0)


if __name__ == "__main__":
    main()
