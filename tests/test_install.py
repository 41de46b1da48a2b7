"""The package as pip installs it, away from the checkout. Its dependencies are this environment's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Runs a command with no network and none of the extras, and proves which copy of the package it used.
BARE = """
import socket, sys
def refuse(*arguments): raise AssertionError("The network was used.")
socket.socket.connect = socket.getaddrinfo = refuse
sys.modules.update(dict.fromkeys(["transformers", "onnx", "onnxscript", "onnxruntime", "pillow_heif"]))
import semodem
from semodem.support.catalogue import shipped_models
from semodem.cli.main import main
assert semodem.__file__.startswith(sys.argv[1])
print(*(semodem.load(name).name for name in shipped_models()))
main(sys.argv[2:])
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a git URL, so that it lacks whatever .gitignore hides."""
    folder = tmp_path_factory.mktemp("install")
    clone = folder / "clone"
    shutil.copytree(ROOT / "src", clone / "src")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]):
        run(*git, *step)
    build = ["wheel", "--no-deps", "--no-build-isolation", "--no-index", "--wheel-dir", folder]
    run(sys.executable, "-m", "pip", *build, f"git+{clone.as_uri()}")
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_is_under_40_mb(wheel):
    assert wheel.stat().st_size < 40e6


def test_the_demo_runs_offline_without_extras(wheel, tmp_path):
    site = tmp_path / "site"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--target",
        site,
        wheel,
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = run(sys.executable, "-c", BARE, site, "demo", cwd=tmp_path, env=environment)
    assert "photo-progressive" in printed
    assert "1,000 Fashion-MNIST test images" in printed
    assert (tmp_path / "semodem-demo" / "index.html").stat().st_size > 100_000
    assert len(list((tmp_path / "semodem-demo" / "pictures").glob("*.png"))) == 10
