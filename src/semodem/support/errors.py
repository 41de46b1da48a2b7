"""How the library tells a user about a mistake, or about input that it had to adapt."""

import difflib
import warnings
from collections.abc import Iterable


class SemodemError(ValueError):
    """A user's mistake. The message names the cause and the cure; the command line exits with 2."""


class SemodemNotice(UserWarning):
    """The work went on, but in a way that the user should know about."""


def notice(message: str) -> None:
    """Warn; Python's default filter and the command line both show each message once."""
    warnings.warn(message, SemodemNotice, stacklevel=1)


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
