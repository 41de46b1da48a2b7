"""Finds shipped models and recipes by name. It avoids PyTorch, so a wrong name is reported at once."""

from collections.abc import Mapping
from pathlib import Path

from semodem.support.errors import SemodemError, unknown_name

_PACKAGE = Path(__file__).parents[1]


def shipped_models() -> dict[str, Path]:
    """The file of each model in the package, by name."""
    return {path.stem: path for path in sorted((_PACKAGE / "models" / "zoo").glob("*.safetensors"))}


def shipped_baselines() -> dict[str, Path]:
    """The file of each model without weights, by name. It holds only a recipe, which `research` runs."""
    return {path.stem: path for path in sorted((_PACKAGE / "research" / "baselines").glob("*.safetensors"))}


def named_models() -> dict[str, Path]:
    """All that can be opened by name."""
    return shipped_models() | shipped_baselines()


def shipped_recipes() -> dict[str, Path]:
    """The file of each recipe in the package, by name."""
    return {path.stem: path for path in sorted((_PACKAGE / "research" / "recipes").glob("*.toml"))}


def locate(source: str | Path, kind: str, shipped: Mapping[str, Path]) -> Path:
    """Resolve a shipped name or a path to a file that exists.

    Args:
        source: A key of `shipped`, or a path. A bare word that is neither is reported as a misspelt name.
        kind: What an error calls the file, such as "model".
        shipped: The shipped files by name.
    """
    if not isinstance(source, str | Path):
        raise SemodemError(f"A {kind} is given by its name or path, not by a {type(source).__name__}.")
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = Path(source)
    try:
        if path.is_file():
            return path
        if path.exists():
            raise SemodemError(f"{path} is not a file. Name a {kind} file, or one of: {', '.join(shipped)}.")
    except OSError as error:
        raise SemodemError(f"Cannot read the {kind} {path}: {error.strerror}. Check the path.") from error
    if path.suffix or len(path.parts) > 1:
        raise SemodemError(f"The {kind} file {path} does not exist. Check the path.")
    raise unknown_name(kind, str(source), shipped)


def recipe_path(source: str | Path) -> Path:
    """The TOML file of a recipe, given its shipped name or its path."""
    return locate(source, "recipe", shipped_recipes())


def model_path(source: str | Path) -> Path:
    """The file of a model, given its shipped name or its path."""
    models = named_models()
    if isinstance(source, str) and source in shipped_recipes().keys() - models and not Path(source).exists():
        raise SemodemError(
            f"{source} is a recipe without shipped weights. Run `semodem train {source}` first."
        )
    return locate(source, "model", models)
