"""The README's picture: the demo's photograph below, at and above the planned SNR.

python -m benchmarks.schemes.photo_picture --out results/photo/cliff.jpg
"""

import argparse
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from semodem.demo.photograph import PLANNED_SNR_DB, SNRS_DB, UP_TO_SNR_DB, send_photograph

COLUMNS = (PLANNED_SNR_DB - 2, PLANNED_SNR_DB, UP_TO_SNR_DB)
TITLES = {"photo": "semodem", "codec": "AVIF + LDPC"}
# A part of the photograph at its own scale, so that the detail is not resampled away.
CROP, CAPTION, GAP = (180, 130, 600, 380), 28, 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    width, height = CROP[2] - CROP[0] + GAP, CROP[3] - CROP[1] + CAPTION
    sheet = Image.new("RGB", (len(COLUMNS) * width - GAP, len(TITLES) * height), "white")
    for row, (name, arrived) in enumerate(send_photograph(arguments.seed).items()):
        for column, snr_db in enumerate(COLUMNS):
            one, left, top = arrived[SNRS_DB.index(snr_db)], column * width, row * height
            sheet.paste(Image.fromarray(one.pixels).crop(CROP), (left, top + CAPTION))
            caption = f"{TITLES[name]} at an SNR of {snr_db} dB: PSNR {one.psnr_db:.1f} dB"
            ImageDraw.Draw(sheet).text((left + 2, top + 5), caption, "black", ImageFont.load_default(17))
    sheet.save(arguments.out, quality=92, subsampling=0)


if __name__ == "__main__":
    main()
