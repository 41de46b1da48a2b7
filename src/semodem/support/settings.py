"""The base class of every table in a recipe, and readable errors for a table that is wrong."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from semodem.support.errors import SemodemError, unknown_name
from semodem.support.ratios import parse_ratio

Decibels = Annotated[float, Field(ge=-60, le=100)]
Proportion = Annotated[float, Field(ge=0, le=1)]
Ratio = Annotated[float, BeforeValidator(parse_ratio)]


class Settings(BaseModel):
    """The base class for a scheme's settings, which are the keys of a recipe's `[scheme]` table.

    It is an immutable Pydantic model that refuses unknown keys, NaN and infinity. Declare each key as
    a field, with a default if a recipe may leave it out.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SettingsT = TypeVar("SettingsT", bound=Settings)


def validated(kind: type[SettingsT], table: object, section: str = "") -> SettingsT:
    """Build settings from a table.

    Args:
        kind: The class of the settings.
        table: The table as read from TOML or JSON.
        section: The table's dotted name, such as "scheme".

    Raises:
        SemodemError: For the first wrong value, which it names by the dotted key that `--set` takes.
    """
    prefix = f"{section}." if section else ""
    if not isinstance(table, Mapping):
        raise SemodemError(f"{section!r} must be a table, such as [{section}], not {table!r}.")
    for key in table:
        if key not in kind.model_fields:
            raise unknown_name("key", f"{prefix}{key}", (prefix + name for name in kind.model_fields))
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        raise SemodemError(_describe(error.errors()[0], prefix)) from None


def _describe(fault: Any, prefix: str) -> str:
    key = (prefix + ".".join(map(str, fault["loc"][:1]))).rstrip(".")
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        return f"The key {key!r} is missing. Add it."
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    value = f" cannot be {fault['input']!r}" if fault["loc"] else " is inconsistent"
    return f"{key!r}{value}: {reason[0].lower()}{reason[1:]}."
