"""Checks that a user's scheme or network follows its protocol, so that a slip is named where it is made."""

from typing import TypeVar

from semodem.support.errors import SemodemError

ValueT = TypeVar("ValueT")


def check_subclass(name: object, given: object, base: type) -> None:
    """Raise unless `given` is a subclass of `base` with all of its abstract methods."""
    kind = base.__name__
    if not (isinstance(given, type) and issubclass(given, base)):
        raise SemodemError(f"{given!r} is no subclass of semodem.{kind}. Give a name, and then such a class.")
    if missing := sorted(getattr(given, "__abstractmethods__", ())):
        raise SemodemError(f"The {kind} {name!r} lacks {', '.join(missing)}. Write each in {given.__name__}.")


def returned(value: object, kind: type[ValueT], method: str) -> ValueT:
    """The `value` that `method` returned, which must be of `kind`."""
    if not isinstance(value, kind):
        raise SemodemError(f"{method} returned a {type(value).__name__}. Return a semodem.{kind.__name__}.")
    return value
