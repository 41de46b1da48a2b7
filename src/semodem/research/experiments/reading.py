"""Reads an experiment's TOML file, and validates one definition for each of its data sets."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from semodem.research.data.standard import STANDARD_SETS
from semodem.research.experiments import BUDGETS
from semodem.research.experiments.schema import Definition
from semodem.research.recipes.reading import Table, read_toml
from semodem.support.errors import SemodemError, unknown_name

_VARIABLE = re.compile(r"\$([a-z_][a-z0-9_]*)")


def _merged(base: Table, own: Table, depth: int = 3) -> Table:
    """Merge nested tables to `depth` levels. Below that, a value of `own` replaces that of `base`."""
    return base | {
        key: _merged(base[key], value, depth - 1 - (key == "values"))
        if depth > 1 and isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in own.items()
    }


def _with_includes(path: Path) -> Table:
    own, table = read_toml(path), Table()
    included = own.pop("include", [])
    if not (isinstance(included, list) and all(isinstance(name, str) for name in included)):
        raise SemodemError("'include' must be a list of files.")
    for name in included:
        table = _merged(table, read_toml(path.parent / name))
    return _merged(table, own)


def _is_by_budget(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() | {"medium"} == set(BUDGETS)


def _holds_budgets(value: Any) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return _is_by_budget(value) or any(map(_holds_budgets, inner))


def depends_on_budget(path: Path) -> bool:
    """Whether any value of an experiment is a table of budgets."""
    return _holds_budgets(_with_includes(path))


def substitute(value: Any, budget: str, values: Mapping[str, Any], using: tuple[str, ...] = ()) -> Any:
    """Replace each table of budgets by its value for `budget`, and each $name by its value.

    A table of budgets has the keys `quick` and `paper`. If it has no `medium`, that equals `quick`.

    >>> substitute(["$data-paper", "$n"], "quick", {"data": "mnist", "n": {"quick": 6, "paper": 30}})
    ['mnist-paper', 6]
    """

    def look_up(match: re.Match[str]) -> Any:
        name = match[1]
        if name in using:
            raise SemodemError(
                f"The value {name!r} is defined in terms of itself. Remove the circular reference."
            )
        if name not in values:
            raise unknown_name("value", name, values)
        return substitute(values[name], budget, values, (*using, name))

    if _is_by_budget(value):
        return substitute(value.get(budget, value["quick"]), budget, values, using)
    if isinstance(value, dict):
        return {key: substitute(item, budget, values, using) for key, item in value.items()}
    if isinstance(value, list):
        return [substitute(item, budget, values, using) for item in value]
    if isinstance(value, str):
        whole = _VARIABLE.fullmatch(value)
        return look_up(whole) if whole else _VARIABLE.sub(lambda match: str(look_up(match)), value)
    return value


def _checked(table: Table) -> Definition:
    try:
        definition = Definition.model_validate(table)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        if fault["type"] == "extra_forbidden":
            reason = "No such key"
        raise SemodemError(f"{'.'.join(map(str, fault['loc']))!r}: {reason}. Correct it there.") from None
    curves = [name for panel in definition.panels for name in panel.curves or ()]
    curves += [figures.curve for figures in definition.published]
    curves += filter(None, [definition.added_schemes_follow])
    sets = [name for curve in definition.curves.values() for name in curve.data or ()]
    known_sets = {**STANDARD_SETS, **definition.folders}
    references: list[tuple[str, list[str], Mapping[str, object]]] = [
        ("model", [curve.model for curve in definition.curves.values()], definition.models),
        ("curve", curves, definition.curves),
        ("data set", sets + [figures.data for figures in definition.published], known_sets),
    ]
    for kind, names, known in references:
        if unknown := [name for name in names if name not in known]:
            raise unknown_name(kind, unknown[0], known)
    return definition


def read_definitions(path: Path, budget: str) -> dict[str, Definition]:
    """The experiment's definition for each of its data sets, in the file's order."""
    table = _with_includes(path)
    common, per_data, sets = table.pop("values", {}), table.pop("per_data", {}), table.get("data")
    if not (isinstance(sets, list) and sets and all(isinstance(name, str) for name in sets)):
        raise SemodemError(f"'data' must list some of the data sets {', '.join(STANDARD_SETS)}.")
    if not isinstance(folders := table.get("folders", {}), dict):
        raise SemodemError("'folders' must be a table of names and titles, such as { kodak = \"Kodak\" }.")
    definitions = {}
    for data in sets:
        if data not in STANDARD_SETS and data not in folders:
            error = unknown_name("data set", data, [*STANDARD_SETS, *folders])
            raise SemodemError(f"{error} A folder of pictures must be listed under 'folders' too.")
        try:
            values = {**common, **per_data.get(data, {}), "data": data}
        except (TypeError, AttributeError):
            raise SemodemError(f"[values] and [per_data.{data}] must be tables.") from None
        definitions[data] = _checked(substitute(table, budget, values))
    return definitions
