"""Experiments as TOML files, and the code that trains, evaluates and plots them.

This module avoids PyTorch, so a wrong name is reported at once.
"""

from pathlib import Path

from semodem.support.catalogue import locate

BUDGETS = ("quick", "medium", "paper")


def shipped_experiments() -> dict[str, Path]:
    """The TOML file of each experiment in the package, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "definitions").glob("*.toml"))}


def experiment_path(source: str | Path) -> Path:
    """The TOML file of an experiment, given its shipped name or its path."""
    return locate(source, "experiment", shipped_experiments())
