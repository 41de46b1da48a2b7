"""The size of an installation with each extra, and the time that the operator's commands take to start.

    python -m benchmarks.cli.footprint --out results/speed/footprint.json

Sizes are those of the files that pip recorded in this environment. Times are medians of CPU time.
"""

import argparse
import statistics
import tempfile
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from PIL import Image

import semodem
from benchmarks.timing import run_semodem, save

EXTRAS = ("audio", "heif", "onnx", "pretrained")


def needed(name: str, extras: tuple[str, ...], found: set[str]) -> set[str]:
    """Add the distribution `name`, and all that it needs with `extras`, to `found`."""
    found.add(distribution(name).name)
    for requirement in map(Requirement, distribution(name).requires or ()):
        marker = requirement.marker
        applies = not marker or any(marker.evaluate({"extra": extra}) for extra in ("", *extras))
        if applies and (requirement.extras or distribution(requirement.name).name not in found):
            needed(requirement.name, tuple(requirement.extras), found)
    return found


def megabytes(name: str) -> float:
    if name == "semodem":  # An editable installation records none of its files.
        paths = Path(semodem.__file__).parent.rglob("*")
    else:
        paths = (Path(file.locate()) for file in distribution(name).files)
    return round(sum(path.stat().st_size for path in paths if path.is_file()) / 1e6, 1)


def start_up(folder: Path, repeats: int) -> dict[str, dict[str, float]]:
    """Each command on the least work that it accepts. A first run, which compiles kernels, is left out."""
    picture, audio = folder / "a.png", folder / "a.wav"
    Image.new("RGB", (16, 16)).save(picture)
    commands = {
        "--help": [],
        "send": ["photo", picture, "--seconds", 3, "--snr", 10, "--out", audio],
        "receive": ["photo", audio],
        "listen": ["photo", "--input", "-", "--port", 0, "--out", folder],
    }
    results = {}
    for name, arguments in commands.items():
        runs = [
            run_semodem(name, *arguments, stdin=audio if name == "listen" else None)[1]
            for _ in range(repeats + 1)
        ]
        results[name] = {
            key: round(statistics.median(run[key] for run in runs[1:]), 2)
            for key in ("processor_seconds", "peak_mb")
        }
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    core = needed("semodem", (), set())
    sizes = dict(sorted(((name, megabytes(name)) for name in core), key=lambda item: -item[1]))
    added = {extra: round(sum(map(megabytes, needed("semodem", (extra,), set()) - core))) for extra in EXTRAS}
    with tempfile.TemporaryDirectory() as folder:
        commands = start_up(Path(folder), arguments.repeats)
    results = {"installed_mb": round(sum(sizes.values())), "extras_mb": added, "commands": commands}
    print(results)
    save(arguments.out, results | {"packages_mb": sizes})
