"""How the library tells a user about a mistake, or about input that it had to adapt."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_RESEARCH_PACKAGES = ("accelerate", "filelock", "matplotlib", "pooch", "pytorch_msssim", "scipy", "torch")
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class SemodemError(ValueError):
    """Bad input, or a missing file or package. The message names the cause and the cure.

    The command line prints it without a traceback, and exits with status 2.
    """


class SemodemNotice(UserWarning):
    """A warning that the work went on with a change, such as resizing an image.

    Filter it with the `warnings` module. The command line prints each distinct notice once.
    """


def notice(message: str) -> None:
    """Issue a SemodemNotice. Python's default filter and the command line show each message once."""
    if (collected := _collected.get()) is None:
        warnings.warn(message, SemodemNotice, stacklevel=1)
    else:
        collected.append(message)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Divert this thread's notices to a list. `warnings.catch_warnings` would take those of every thread."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> SemodemError:
    """The error for a misspelt name, with the nearest known one.

    >>> print(unknown_name("channel", "awng", ["awgn", "rician"]))
    Unknown channel 'awng'. Did you mean 'awgn'? Choose from: awgn, rician.
    """
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return SemodemError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def missing_extra(purpose: str, extra: str) -> SemodemError:
    """The error for a feature whose optional dependencies are not installed."""
    return SemodemError(
        f"{purpose} needs the '{extra}' extra. In a clone of semodem, run: pip install \".[{extra}]\""
    )


@contextmanager
def needing_research(purpose: str, extra: str = "research") -> Iterator[None]:
    """Within the block, a missing package of `research` becomes `missing_extra`. `extra` must include it."""
    try:
        yield
    except ModuleNotFoundError as error:
        if str(error.name).partition(".")[0] not in _RESEARCH_PACKAGES:
            raise
        raise missing_extra(purpose, extra) from None
