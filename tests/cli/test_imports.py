"""An operator's commands do without what only training, evaluation and plots need."""

import subprocess
import sys

from PIL import Image

RESEARCH_ONLY = [
    *(
        "accelerate",
        "filelock",
        "matplotlib",
        "onnx",
        "pooch",
        "pytorch_msssim",
        "scipy.stats",
        "transformers",
    ),
    *(
        "torch._dynamo",
        "semodem.demo",
        "semodem.research.evaluation",
        "semodem.research.experiments.running",
        "semodem.research.training",
    ),
]
SCRIPT = """
import sys
from semodem.cli.main import main
for command in (
    "send photo a.png --seconds 3 --snr 10 --out a.wav",
    "receive photo a.wav --out received",
    "listen --input - --port 0",
    "devices --json",
    "send mnist-progressive a.png --snr 10 --out a.sigmf",
    "receive mnist-progressive a.sigmf --out received",
):
    sys.stdin = open("a.wav") if "--input" in command else sys.stdin
    try:
        main(command.split())
    except SystemExit as stop:
        assert not stop.code, command
print("Imported:", *(name for name in sys.argv[1:] if name in sys.modules))
"""


def test_send_receive_and_listen_import_no_research_stack(tmp_path):
    Image.new("RGB", (16, 16)).save(tmp_path / "a.png")
    command = [sys.executable, "-c", SCRIPT, "torch", *RESEARCH_ONLY]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1:] == ["Imported:"], done.stderr
