"""Reads a recipe from its TOML file, applies overrides, and validates it."""

import copy
import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from semodem.research.recipes.schema import Recipe
from semodem.support.catalogue import recipe_path
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_RECIPE_BYTES
from semodem.support.text import name_as_text

Table = dict[str, Any]


def read_toml(path: Path) -> Table:
    """Read a TOML file in any Unicode encoding that an editor may have saved it in."""
    try:
        if path.stat().st_size > MAX_RECIPE_BYTES:
            raise SemodemError(f"{path} is larger than {MAX_RECIPE_BYTES:,} bytes. Name a TOML recipe.")
        return tomllib.loads(path.read_text(json.detect_encoding(path.read_bytes())))
    except OSError as error:
        raise SemodemError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise SemodemError(f"Line {line} of {path} is not UTF-8 text. Save the file as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SemodemError(f"{path} is not valid TOML: {error}. Correct it there.") from error


def parse_assignments(assignments: Iterable[str]) -> Table:
    """Parse the arguments of `--set`. A value that is not valid TOML is taken as a string.

    >>> parse_assignments(["training.epochs=3", "data.name=mnist"])
    {'training.epochs': 3, 'data.name': 'mnist'}
    """
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip()):
            raise SemodemError(f"Cannot read {assignment!r}. Write KEY=VALUE, such as training.epochs=3.")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            overrides[key.strip()] = text.strip()
    return overrides


def with_overrides(table: Table, overrides: Mapping[str, Any]) -> Table:
    """A copy of `table` with dotted keys set, such as {"training.epochs": 3}.

    A table as a value replaces the whole table. Naming another scheme or network drops the settings of
    the old one.
    """
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise SemodemError(f'The settings are {overrides!r}. Give a dict, such as {{"training.epochs": 3}}.')
    table = copy.deepcopy(table)
    for dotted, value in sorted(
        overrides.items(), key=lambda item: (item[0].count("."), "name" not in item[0])
    ):
        *sections, key = dotted.split(".")
        place = table
        for section in sections:
            place = place.setdefault(section, {})
            if not isinstance(place, dict):
                raise SemodemError(f"Cannot set {dotted!r}: {section!r} is a value, not a table.")
        if dotted in ("scheme.name", "network.name") and place.get(key) != value:
            place.clear()
        place[key] = os.fspath(value) if isinstance(value, os.PathLike) else copy.deepcopy(value)
    return table


def read_recipe(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """Read and validate a recipe. It is named after its file, unless it has the key `name`.

    Args:
        source: A shipped recipe's name, or the path of a TOML file.
        overrides: Values to change, by dotted key.
    """
    path = recipe_path(source)
    table = with_overrides({"name": name_as_text(path.stem), **read_toml(path)}, overrides or {})
    try:
        return Recipe.parse(table)
    except SemodemError as error:
        raise SemodemError(f"Recipe {source}: {error}") from None
