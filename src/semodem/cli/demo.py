"""`semodem demo`: a table and an interactive page from the shipped sample."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.support.files import check_output_file, write_atomically
from semodem.support.text import file_stem, printable


def demo(
    out: Annotated[Path, typer.Option(help="A folder for index.html and the pictures.")] = Path(
        "semodem-demo"
    ),
) -> None:
    """Send sample images through noise, and show them on a page."""
    page = out / "index.html"
    check_output_file(page)

    from semodem.codecs.files import to_image, write_file
    from semodem.demo.measuring import measure
    from semodem.demo.page import render_page
    from semodem.demo.photograph import PHOTOGRAPH
    from semodem.demo.table import figures_table

    measured = measure()
    print(figures_table(measured))
    write_atomically(page, render_page(measured))
    write_atomically(out / "photograph.png", PHOTOGRAPH.read_bytes())
    for name, pixels in zip(measured.classes, measured.sample.pixels[measured.sample.shown], strict=True):
        write_atomically(out / "pictures" / f"{file_stem(name)}.png", write_file(to_image(pixels), "PNG"))
    print(f"\nOpen {printable(str(page.resolve()))} in a browser, and move the sliders.")
