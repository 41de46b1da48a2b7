"""Runs a benchmark in this process, with quick stand-ins for what would start a process or a download."""

import ast
import io
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import torch
from torch.nn import functional

from semodem.cli.main import main
from semodem.models.description import BackbonePin
from semodem.research.networks.backbone import Backbone


def main_block(path):
    """The file's closing `if __name__ == "__main__":`, or None if it is no command."""
    last = ast.parse(path.read_text("utf-8")).body[-1]
    return last if isinstance(last, ast.If) and "__main__" in ast.unparse(last.test) else None


def run_here(*arguments, stdin=None, python=None, flags=None):
    """Like `benchmarks.timing.run_semodem`, but it measures no memory. `flags` adds to some commands."""
    arguments = [*arguments, *(flags or {}).get(arguments[0], ())]
    printed, start = io.TextIOWrapper(io.BytesIO(), "utf-8"), time.process_time()
    with (
        Path(stdin or os.devnull).open() as source,
        patch.object(sys, "stdin", source),
        redirect_stdout(printed),
        pytest.raises(SystemExit) as stop,
    ):
        main(list(map(str, arguments)))
    assert not stop.value.code, arguments
    seconds = time.process_time() - start
    printed.seek(0)
    return printed.read(), {"seconds": seconds, "processor_seconds": seconds, "peak_mb": 0}


STAND_INS = {"run_semodem": run_here, "ProcessPoolExecutor": lambda *_, **__: ThreadPoolExecutor(1)}


def run_benchmark(module, arguments, constants):
    """`runpy` would define the constants anew, so only the module's main block is run. Gives its output."""
    names, block = vars(module), main_block(Path(module.__file__))
    assert constants.keys() <= names.keys()
    replaced = {name: value for name, value in STAND_INS.items() if name in names} | constants
    with (
        patch.dict(names, replaced),
        patch.dict(os.environ),
        patch.object(sys, "argv", [module.__name__, *map(str, arguments)]),
        redirect_stdout(io.StringIO()) as printed,
    ):
        exec(compile(ast.Module(block.body, []), module.__file__, "exec"), names)
    return printed.getvalue()


class LinearNetwork(torch.nn.Module):
    """A random linear map of a thumbnail, with DINOv2's interface and width, and two tokens."""

    def __init__(self):
        super().__init__()
        self.weights = torch.randn(108, 2 * 384, generator=torch.Generator().manual_seed(0)) / 5

    def forward(self, pixel_values):
        tokens = functional.adaptive_avg_pool2d(pixel_values, 6).flatten(1) @ self.weights
        return SimpleNamespace(last_hidden_state=tokens.unflatten(1, (2, -1)))


def linear_backbone(name, pin=None):
    return Backbone(LinearNetwork(), (0.5,) * 3, (0.25,) * 3, pin or BackbonePin(sha256="0" * 64))
