"""The wheel, installed with its dependencies into an empty environment. That takes the network."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
UNSET = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "OMP_NUM_THREADS")
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in UNSET}
INSTALL = (sys.executable, "-m", "uv", "pip", "install", "--no-cache")
OFFLINE = """
import socket, sys
def refuse(*arguments): raise AssertionError("The network was used.")
socket.socket.connect = socket.getaddrinfo = refuse
from semodem.cli.main import main
main(sys.argv[1:])
"""
# tests/demo runs it at every SNR.
SHORT_DEMO = """
from semodem.demo import measuring, photograph
measuring.SNRS_DB, photograph.SNRS_DB = (0, 2), (1, photograph.FIRST_SNR_DB)
"""
EVERY_MODEL = """
import sys, numpy as np, semodem
for name in sys.argv[1:]:
    modem = semodem.Modem(name, "ssb", sample_rate=8000)
    (got,) = modem.demodulate(modem.modulate([np.zeros((32, 32, 3), np.uint8)], 10, effort="fast"))
    print(got.model, got.complete)
"""
RESEARCH_NAMES = """
import semodem
names = "semodem.load", "semodem.Link", "semodem.train", "semodem.evaluate", "semodem.Modem('photo').link"
for code in *names, "import semodem.phy", "import semodem.schemes", "import semodem.networks":
    try:
        exec(code)
    except semodem.SemodemError as error:
        print(error)
"""


def run(*command, status=0, env=ENVIRONMENT, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=env, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status else done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a git URL, so that it lacks whatever .gitignore hides."""
    folder = tmp_path_factory.mktemp("install")
    clone = folder / "clone"
    shutil.copytree(ROOT / "src", clone / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    git += ["-c", "core.compression=0"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]):
        run(*git, *step)
    build = ["wheel", "--no-deps", "--no-build-isolation", "--no-index", "--wheel-dir", folder]
    run(sys.executable, "-m", "pip", *build, f"git+{clone.as_uri()}")
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def python(wheel):
    """That of an environment which holds nothing else, not even pip."""
    run(sys.executable, "-m", "venv", "--without-pip", wheel.parent / "core")
    python = wheel.parent / "core" / "bin" / "python"
    run(*INSTALL, "--python", python, wheel)
    return python


def test_the_wheel_is_under_50_mb(wheel):
    assert wheel.stat().st_size < 50e6


def test_the_installation_is_under_600_mb_and_has_nothing_for_research(python):
    (site,) = python.parents[1].glob("lib/*/site-packages")
    files = sum(path.stat().st_size for path in site.rglob("*") if "__pycache__" not in path.parts)
    # pip would also compile every module, to less than twice the size of the sources.
    assert files + 2 * sum(path.stat().st_size for path in site.rglob("*.py")) < 600e6
    installed = {path.name for path in site.iterdir()}
    assert "onnxruntime" in installed
    assert not installed & {"torch", "accelerate", "matplotlib", "scipy"}


def test_the_demo_runs_offline(python, tmp_path):
    script = OFFLINE.replace("from semodem.cli", f"{SHORT_DEMO}from semodem.cli")
    assert "1,000 Fashion-MNIST test images" in run(python, "-c", script, "demo", cwd=tmp_path)
    assert (tmp_path / "semodem-demo" / "index.html").stat().st_size > 100_000
    assert len(list((tmp_path / "semodem-demo" / "pictures").glob("*.png"))) == 10


def test_a_photograph_is_sent_and_received(python, tmp_path):
    semodem, photograph = python.with_name("semodem"), ROOT / "src/semodem/demo/assets/coffee.png"
    run(semodem, "send", photograph, "--seconds", 8, "--effort", "fast", "--out", "a.wav", cwd=tmp_path)
    run(semodem, "channel", "a.wav", "b.wav", "--snr", 15, cwd=tmp_path)
    (image,) = json.loads(run(semodem, "receive", "b.wav", "--out", "got", "--json", cwd=tmp_path))["images"]
    assert image["complete"]
    with Image.open(tmp_path / image["file"]) as received, Image.open(photograph) as original:
        error = np.array(received, float) - np.array(original.convert("RGB"))
    assert 10 * np.log10(255**2 / np.mean(error**2)) > 25
    with (tmp_path / "b.wav").open("rb") as audio:
        run(semodem, "listen", "--input", "-", "--port", 0, "--out", "live", cwd=tmp_path, stdin=audio)
    (heard,) = (tmp_path / "live").glob("*.png")
    assert np.array_equal(Image.open(heard), Image.open(tmp_path / image["file"]))


def test_every_model_without_a_backbone_works(python):
    semodem = python.with_name("semodem")
    names = sorted(path.stem for path in (ROOT / "src/semodem/models/zoo").glob("*.safetensors"))
    listed = run(semodem, "models")
    assert all(name in listed for name in names)
    assert "devices" in json.loads(run(semodem, "devices", "--json"))
    assert "facebook/dinov2-small" in run(semodem, "info", "features")
    names = [name for name in names if not name.startswith("features")]
    assert run(python, "-c", EVERY_MODEL, *names).splitlines() == [f"{name} True" for name in names]


def test_the_stored_recordings_of_both_releases(python, tmp_path):
    run(*INSTALL, "--python", python, "--target", tmp_path, "pytest")
    files = ["tests/test_released_recordings.py", "tests/test_released_order.py"]
    command = [python, "-m", "pytest", "--noconftest", "-p", "no:cacheprovider", *files]
    run(*command, cwd=ROOT, env=ENVIRONMENT | {"PYTHONPATH": str(tmp_path)})


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("train mnist-paper", "research"),
        ("eval mnist-paper", "research"),
        ("reproduce table2", "research"),
        ("export mnist-paper --out a", "onnx"),
        ("send features a.png --out a.wav", "pretrained"),
    ],
)
def test_a_command_that_needs_pytorch_names_its_extra(python, tmp_path, command, extra):
    Image.new("RGB", (168, 168)).save(tmp_path / "a.png")
    (message,) = run(python, "-c", OFFLINE, *command.split(), cwd=tmp_path, status=2).splitlines()
    assert f'pip install ".[{extra}]"' in message


def test_so_does_each_name_for_research(python):
    assert [".[research]" in line for line in run(python, "-c", RESEARCH_NAMES).splitlines()] == [True] * 8
