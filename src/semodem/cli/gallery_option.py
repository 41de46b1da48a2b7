"""The flag `--gallery` of `receive` and `listen`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semodem.support.errors import notice
from semodem.support.signals import StopRequest

if TYPE_CHECKING:
    from semodem.coders import Coder, HasCoder
    from semodem.gallery.gallery import Gallery

GalleryFolder = Annotated[
    Path | None,
    typer.Option(
        "--gallery",
        metavar="FOLDER",
        help="List the nearest of these pictures. If they lie in class folders, label by those.",
    ),
]


def open_gallery(
    folder: Path, model: "str | Coder | HasCoder", out: Path | None, stop: StopRequest
) -> "Gallery":
    """Embed the gallery, or exit if a signal comes first."""
    from semodem.gallery.gallery import Gallery

    if out and out.resolve().is_relative_to(folder.resolve()):
        notice(f"{out} lies in the gallery, so pictures that arrive will be part of it at the next start.")
    try:
        return Gallery(folder, model, stop=stop)
    except KeyboardInterrupt:
        notice("Stopped before the gallery was ready. The next start goes on from the cached features.")
        raise typer.Exit(stop.status) from None
