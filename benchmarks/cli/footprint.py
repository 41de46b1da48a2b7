"""An installation's size, and the CPU time and peak memory of an operator's commands, beside release 0.2.

    python -m benchmarks.cli.footprint --picture kodak/kodim23.png --out results/speed/footprint.json

Each is installed by pip into an empty environment: this checkout without extras, and the release after
PyTorch, whose CPU build pip must be set up to find. Sizes include the bytecode. Times are medians.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from importlib.metadata import distributions
from pathlib import Path

from benchmarks.timing import run_semodem, save

ROOT = Path(__file__).parents[2]
RELEASE, TORCH = "d30c01c", "torch==2.13.0"
MODELS, RELEASED_MODELS = ["photo-2", "photo"], ["photo"]


def install(environment: Path, *requirements: str) -> dict[str, float]:
    """Install one requirement after the other. Gives the megabytes of each package that is there then."""
    python = environment / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    for requirement in requirements:
        subprocess.run(
            [sys.executable, "-m", "pip", "--python", python, "install", "-q", requirement], check=True
        )
    sizes = {
        package.name: round(sum(Path(file.locate()).stat().st_size for file in package.files) / 1e6, 1)
        for package in distributions(path=list(map(str, environment.glob("lib/*/site-packages"))))
    }
    return dict(sorted(sizes.items(), key=lambda item: -item[1]))


def commands(environment: Path, model: str, picture: Path, repeats: int) -> dict[str, dict[str, float]]:
    """Only the first `receive` compiles kernels."""
    audio, out, python = environment / "a.wav", environment / "out", environment / "bin" / "python"
    jobs = {
        "--help": ["--help"],
        "send": ["send", model, picture, "--effort", "fast", "--out", environment / "b.wav"],
        "receive": ["receive", model, audio, "--out", out],
        "listen": ["listen", model, "--input", "-", "--port", 0, "--out", out],
        "first receive": ["receive", model, audio, "--out", out],
    }
    run_semodem(
        "send", model, picture, "--effort", "fast", "--seconds", 5, "--snr", 0, "--out", audio, python=python
    )
    results = {}
    for name, arguments in jobs.items():
        runs = []
        for repeat in range(repeats + 1):
            os.environ["NUMBA_CACHE_DIR"] = str(environment / f"kernels-{repeat if 'first' in name else ''}")
            runs.append(run_semodem(*arguments, stdin=audio, python=python)[1])
        results[name] = {
            key: round(statistics.median(run[key] for run in runs[1:]), 2)
            for key in ("processor_seconds", "peak_mb")
        }
    return results


def measure(
    environment: Path, requirements: list[str], models: list[str], picture: Path, repeats: int
) -> dict:
    sizes = install(environment, *requirements)
    measured = {
        "installed_mb": round(sum(sizes.values())),
        "commands": {model: commands(environment, model, picture, repeats) for model in models},
    }
    print(environment.name, measured, flush=True)
    return measured | {"packages_mb": sizes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", type=Path, required=True)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as temporary:
        folder, job = Path(temporary), (arguments.picture, arguments.repeats)
        archive = folder / "release.tar"
        subprocess.run(
            ["git", "-C", ROOT, "archive", "--prefix=semodem/", "-o", archive, RELEASE], check=True
        )
        results = {"core": measure(folder / "core", [str(ROOT)], MODELS, *job)}
        added = {}
        for extra in ("audio", "heif"):
            before = sum(install(folder / "core").values())
            added[extra] = round(sum(install(folder / "core", f"{ROOT}[{extra}]").values()) - before)
        results["0.2.0"] = measure(folder / "release", [TORCH, str(archive)], RELEASED_MODELS, *job)
    save(arguments.out, results | {"extras_mb": added})
