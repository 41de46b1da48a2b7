"""Checks what a user gives `Modem` to send."""

import math
import os
from collections.abc import Iterable
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

from semodem.coders import Coder
from semodem.io.pictures import as_batch, find_images, read_image
from semodem.io.pictures.image_set import Pixels
from semodem.modem.report import Report
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_CALLSIGN_BYTES, MAX_TEXT_BYTES, check_snr


def check_seconds(seconds: Any) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and 0 < float(seconds) < math.inf):
        raise SemodemError(f"The airtime cannot be {seconds!r}. Give a number of seconds above 0.")


def check_psnr(quality: Any, coder: Coder) -> None:
    """Refuse a call's quality that is no PSNR, or that the model cannot aim at."""
    if quality is None:
        return
    if not (coder.any_size and coder.rateless):
        raise SemodemError(f"A call cannot aim at a quality with {coder.name}. Use a model for photographs.")
    if not (isinstance(quality, Real) and 1 < float(quality) <= 100):
        raise SemodemError(f"The quality cannot be {quality!r}. Give a PSNR in dB, such as 30.")


def checked_station(callsign: object, what: str) -> str:
    """A callsign that must be given. `what` completes "An exchange needs ..."."""
    if not (text := checked_callsign(callsign).strip()):
        raise SemodemError(f"An exchange needs {what}. Give one, such as N0CALL.")
    return text


def checked_text(text: object) -> str:
    if not isinstance(text := "" if text is None else text, str):
        raise SemodemError(f"The text is a {type(text).__name__}. Give a string.")
    try:
        length = len(text.encode())
    except UnicodeEncodeError:
        raise SemodemError("The text holds bytes that are not Unicode. Give it in UTF-8.") from None
    if length > MAX_TEXT_BYTES:
        raise SemodemError(
            f"The text takes {length:,} bytes of UTF-8, over the limit of {MAX_TEXT_BYTES}. Shorten it."
        )
    return text


def checked_reports(reports: Any) -> tuple[Report, ...]:
    listed = tuple(reports) if isinstance(reports, Iterable) else (None,)
    for report in listed:
        if not isinstance(report, Report) or len(report.callsign.encode()) > MAX_CALLSIGN_BYTES:
            raise SemodemError("Give the reports as a list of those in `ReceivedImage.report`.")
        check_snr(report.snr_db)
        check_snr(report.fading_db)
    return listed


def checked_callsign(callsign: object) -> str:
    text = "" if callsign is None else callsign
    if not isinstance(text, str) or not text.isprintable() or len(text.encode()) > MAX_CALLSIGN_BYTES:
        raise SemodemError(
            f"The callsign cannot be {callsign!r}. Give printable text of at most {MAX_CALLSIGN_BYTES} bytes."
        )
    return text


def listed_images(images: Any, shape: tuple[int, int, int]) -> tuple[int, Iterable[Pixels]]:
    """How many images there are, and each as uint8 [H, W, C] at its own size. Files are read lazily."""
    is_list = (
        isinstance(images, list | tuple) and images and not isinstance(images[0], list | tuple | int | float)
    )
    count = 0
    groups: list[Iterable[Pixels]] = []
    for item in images if is_list else [images]:
        if isinstance(item, str | os.PathLike):
            paths = find_images([Path(item)])
            count += len(paths)
            groups.append(map(read_image, paths))
        else:
            batch = as_batch([item] if is_list else item, shape, any_size=True)
            count += len(batch)
            groups.append(batch)
    return count, chain.from_iterable(groups)
