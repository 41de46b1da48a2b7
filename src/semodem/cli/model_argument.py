"""The optional MODEL before the files of `send` and `receive`."""

from pathlib import Path
from typing import Any

import typer

from semodem.support.catalogue import model_path, named_models
from semodem.support.errors import SemodemError


def optional_model(without: str) -> Any:
    """The argument MODEL. It takes every word but the last, which `split_model` sorts out.

    Args:
        without: Completes the help's "Without it, ...".
    """
    return typer.Argument(
        metavar="MODEL",
        help=f"A shipped model's name, or a model file. Without it, {without}.",
        show_default=False,
    )


def split_model(words: list[str], wanted: str) -> tuple[str | None, list[Path]]:
    """The model, if the first of `words` is one, and the files. `wanted` is what an error calls those.

    A bare word that names no file is taken for a misspelt model, if a file follows it.
    """
    first, (path, *rest) = words[0], map(Path, words)
    named = first in named_models() and (bool(rest) or not path.exists())
    unknown = bool(rest) and first != "-" and not (path.suffix or path.exists()) and len(path.parts) == 1
    if not (named or unknown or _is_model_file(path)):
        return None, [path, *rest]
    model_path(first)
    if not rest:
        raise SemodemError(f"{first} is a model. Name {wanted} after it.")
    return first, rest


def _is_model_file(path: Path) -> bool:
    """Whatever its name, a safetensors file begins with a length of 8 bytes and then JSON."""
    if path.suffix == ".safetensors":
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(9)[4:] == b"\0\0\0\0{"
    except OSError:
        return False
