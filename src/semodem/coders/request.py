"""What a transmission is planned for, and the plan that a coder derives from that."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

from semodem.modulation.qam import ORDERS
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import check_snr

Size = tuple[int, int]
Effort = Literal["fast", "normal", "best"]
EFFORTS: tuple[Effort, ...] = get_args(Effort)


@dataclass(frozen=True)
class Request:
    """What a transmission is planned for. SNRs are integers, so that two machines derive the same plan.

    Both ends know the first four fields. Only the sender knows the others: they are None in the receiver's
    request, so whatever they change must be signalled in the symbols.
    """

    snr_centi_db: int
    """The Es/N0 to plan for, in hundredths of a dB."""
    size: Size
    """The image's height and width in pixels."""
    modulation: int | None = None
    """A QAM order, or None to leave the choice to the scheme."""
    symbols: int | None = None
    """The channel uses for each image. Only a scheme that `takes_budget` is given a number."""
    up_to_snr_centi_db: int | None = None
    """The top of an SNR range that starts at `snr_centi_db`, for a scheme that `takes_snr_range`."""
    effort: Effort | None = None
    """How much computation the sender may spend, for a scheme that `takes_effort`. None means "normal"."""
    quality: float | None = None
    """In place of `symbols`, the mean accuracy, similarity or PSNR to reach. For progressive models."""
    may_shrink: bool = False
    """Whether a header tells the receiver `Coded.size` and `size`, so that it can enlarge the picture."""
    with_bits: bool = False
    """Whether a digital coder also gives the bits, for a BER. They are not needed to send or to decode."""
    uncertainty_db: float = 0.0
    """How far below the plan a waveform's receiver may come out, on a channel that is as planned."""


@dataclass(frozen=True)
class Plan:
    """How an image is sent. Images with equal plans are processed together.

    A subclass may add fields, which must be hashable.
    """

    symbols: int | None
    """The channel uses for each image, or None where they depend on the image's content."""
    orders: tuple[int, ...] = ()
    """QAM orders, in whatever arrangement the scheme needs; empty for analog symbols."""
    size: Size | None = None
    """The image's height and width, for a scheme that takes any size."""
    in_range: bool = True
    """False where the SNR is below the range that the model was trained for."""


def make_request(
    snr_db: float,
    size: Size,
    modulation: str | int | None = None,
    symbols: int | None = None,
    *,
    up_to_snr_db: float | None = None,
    effort: Effort | None = None,
    quality: float | None = None,
) -> Request:
    """Check a caller's arguments, which are those of `Link.transmit`, and round the SNRs.

    >>> make_request(3.456, (28, 28), "16").snr_centi_db
    346
    """
    lowest = round(100 * check_snr(snr_db))
    highest = None if up_to_snr_db is None else round(100 * check_snr(up_to_snr_db))
    if highest is not None and highest < lowest:
        raise SemodemError(
            f"The SNR range to plan for ends at {highest / 100:g} dB, below its start at "
            f"{lowest / 100:g} dB. Raise the upper SNR, or leave it out."
        )
    if effort is not None and not (isinstance(effort, str) and effort in EFFORTS):
        raise unknown_name("effort", effort, EFFORTS)
    if quality is not None and symbols is not None:
        raise SemodemError("Both symbols and a quality were given. Give one; the other follows.")
    if quality is not None and not isinstance(quality, Real):
        raise SemodemError(f"The quality is {quality!r}. Give a number.")
    count = None if symbols is None else _as_count(symbols)
    return Request(lowest, size, parse_modulation(modulation), count, highest, effort, quality)


def parse_modulation(modulation: str | int | None) -> int | None:
    """A QAM order, or None for "adaptive"."""
    choices = {"adaptive": None, **{str(order): order for order in ORDERS}}
    if modulation is not None and str(modulation) not in choices:
        raise unknown_name("modulation", modulation, choices)
    return choices.get(str(modulation))


def _as_count(symbols: Any) -> int:
    if isinstance(symbols, bool) or not isinstance(symbols, Integral):
        raise SemodemError(f"symbols is {symbols!r}. Give a whole number.")
    if int(symbols) < 1:
        raise SemodemError(f"{symbols} symbols leave no airtime. Allow at least 1 symbol an image.")
    return int(symbols)
