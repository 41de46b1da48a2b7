"""The benchmarks are too slow for the suite, so it only checks that each is listed and starts."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "benchmarks" / "README.md", *ROOT.glob("results/*.md")]
LISTED = {name for page in PAGES for name in re.findall(r"\bbenchmarks\.\w+\.\w+", page.read_text("utf-8"))}


def test_every_benchmark_is_listed():
    commands = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in ROOT.glob("benchmarks/*/*.py")
        if "ArgumentParser(" in path.read_text("utf-8")
    }
    assert commands == LISTED


@pytest.mark.parametrize("module", sorted(LISTED))
def test_a_benchmark_starts(module, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module(module, run_name="__main__")
    assert not stop.value.code
    assert "usage:" in capsys.readouterr().out
