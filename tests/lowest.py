"""Install the lowest version of each dependency that pyproject.toml admits, and test the main paths.

    python tests/lowest.py [--venv FOLDER] [PYTEST ARGUMENT ...]

The extras are included. What they depend on in turn is the newest that pip finds, as it is for a user.
Run it with the oldest Python that the project admits, since old packages have no wheels for a new one.
"""

import argparse
import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Together they call every dependency, and need no oracle but those that a user has too.
MAIN_PATHS = [
    "tests/test_saved_files.py",
    "tests/test_released_recordings.py",
    "tests/test_docs.py::test_the_examples_run[README.md]",
    "tests/cli/test_commands.py",
    "tests/cli/test_audio.py",
    "tests/codecs",
    "tests/io/pictures/formats",
    "tests/research/data/test_downloading.py",
    "tests/research/experiments/test_reproduce.py",
    "tests/io/test_audio_files.py",
    "tests/models",
    "tests/support/test_numerics.py",
    "tests/test_released_order.py",
    "tests/modem/test_ofdm_format_1.py",
    "tests/io/test_devices.py",
    "tests/io/test_recordings.py::test_the_sigmf_package_reads_what_we_write",
    "tests/research/reporting",
    "tests/coders/photo/test_two_machines.py",
    "tests/station/test_station.py",
    "tests/station/test_on_air.py::test_a_played_picture_is_heard_shown_and_saved",
    "tests/research/tasks",
    "tests/research/training/test_backbone.py",
    "tests/research/training/test_processes.py",
]


def lowest_versions() -> list[str]:
    """Each requirement of a user, pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [
        each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group
    ]
    return [each.replace(">=", "==") for each in project["dependencies"] + extras if ">=" in each]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-lowest")
    arguments, chosen = parser.parse_known_args()
    python = arguments.venv.absolute() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(arguments.venv, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", ROOT]
    subprocess.run(
        [*install, *lowest_versions(), "pytest", "hypothesis", "imagecodecs", "playwright"], check=True
    )
    sys.exit(subprocess.run([python, "-m", "pytest", *(chosen or MAIN_PATHS)], cwd=ROOT).returncode)
