"""Experiments as data, and the code that trains, evaluates and draws them.

Finding one by name imports nothing heavy, so a wrong name is told at once.
"""

from pathlib import Path

from semodem.support.catalogue import locate

BUDGETS = ("quick", "paper")


def shipped_experiments() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "definitions").glob("*.toml"))}


def experiment_path(source: str | Path) -> Path:
    return locate(source, "experiment", shipped_experiments())
