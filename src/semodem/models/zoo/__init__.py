"""The shipped models: NAME.safetensors holds the weights, and NAME.graphs the networks that use them."""

from functools import cache
from pathlib import Path

from semodem.models.files import read_fingerprint

_FOLDER = Path(__file__).parent


def graphs_path(name: str) -> Path:
    """The file of a shipped model's graphs, which `python -m semodem.research.export` writes."""
    return _FOLDER / f"{name}.graphs"


@cache
def shipped_by_fingerprint() -> dict[int, str]:
    """The name of each shipped model, by the fingerprint that frames carry. No weights are read."""
    return {read_fingerprint(path): path.stem for path in sorted(_FOLDER.glob("*.graphs"))}
