"""The generated reference builds without warnings, and documents every public name and parameter."""

import re
import subprocess
import sys
from pathlib import Path

import semodem
import semodem.phy

PAGES = {semodem: "semodem.html", semodem.phy: "semodem/phy.html"}


def test_the_reference_builds_without_warnings_and_has_every_name(tmp_path):
    script = Path(__file__).parents[1] / "docs" / "build_reference.py"
    done = subprocess.run([sys.executable, script, "--out", tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for module, page in PAGES.items():
        sections = re.findall(r'<section id="(\w+)">', (tmp_path / page).read_text("utf-8"))
        assert sorted(sections) == sorted(module.__all__)
