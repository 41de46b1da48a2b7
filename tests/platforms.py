"""Check by the tags of the wheels that an operator's installation needs no compiler on other systems.

    python tests/platforms.py

An installer takes the newest version that it may, even one that has only source. So the versions that it
chooses must be those that it would choose among wheels alone.
"""

import os
import subprocess
import sys
from pathlib import Path

PYTHONS = ["3.11", "3.12", "3.13", "3.14"]
PLATFORMS = {
    "x86_64-pc-windows-msvc": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:3],
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
}


def chosen(platform: str, python: str, *flags: str) -> set[str]:
    project = Path(__file__).parents[1] / "pyproject.toml"
    target = ["--python-platform", platform, "--python-version", python, "--extra=audio", "--extra=heif"]
    command = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        "-q",
        "--no-header",
        "--no-annotate",
        str(project),
    ]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    done = subprocess.run([*command, *target, *flags], capture_output=True, text=True, env=environment)
    return {" ".join(done.stderr.split())[:300]} if done.returncode else set(done.stdout.split())


if __name__ == "__main__":
    failed = False
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            newest, as_wheels = chosen(platform, python), chosen(platform, python, "--only-binary=:all:")
            whole = newest == as_wheels and len(newest) > 1
            print(
                platform,
                python,
                f"{len(newest)} wheels" if whole else f"FAILS: {newest ^ as_wheels or newest}",
            )
            failed |= not whole
    sys.exit(failed)
