"""The generated reference builds without warnings, and documents every public name and parameter."""

import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import pytest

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
    assert 'href="semodem/phy.html"' in (tmp_path / "semodem.html").read_text("utf-8")


def entries(docstring):
    """The names under Args and Attributes. One entry may serve several, as in "height, width: ..."."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?:    .*)?\n)+)", f"{docstring}\n", re.MULTILINE)
    heads = re.findall(r"^    ([*\w, ]+?)(?: \(.*?\))?:\s+\S", "".join(sections), re.MULTILINE)
    return {name.strip(" *") for head in heads if head[0] != " " for name in head.split(",")}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def gaps(name, item, owner=None):
    """What the docstrings of a public function or class, and of the class's public members, leave out."""
    docstring = inspect.cleandoc(item.__doc__ or "")
    if not docstring or docstring.startswith(f"{name}("):  # `dataclass` fills in the signature.
        yield f"{name} has no docstring"
    if not inspect.isclass(item):
        wanted = parameters(item) if callable(item) else set()
    elif fields := getattr(item, "_fields", None) or getattr(item, "__dataclass_fields__", None):
        # A field may have a docstring of its own instead.
        own = re.findall(r'^    (\w+): .*\n    """', inspect.getsource(item), re.MULTILINE)
        wanted = {field for field in fields if field[0] != "_"} - set(own)
    elif "__init__" in vars(item):
        wanted = parameters(item.__init__) - entries(inspect.cleandoc(item.__init__.__doc__ or ""))
    else:
        wanted = set()
    if sibling := re.match(r"Like `(\w+)`", docstring):  # It need not repeat that method's Args.
        wanted -= entries(inspect.getdoc(getattr(owner, sibling[1])))
    yield from (f"{name} leaves out {missing}" for missing in sorted(wanted - entries(docstring)))
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        if member[0] != "_" and (inspect.isroutine(value) or isinstance(value, property | cached_property)):
            yield from gaps(f"{name}.{member}", getattr(item, member), item)


@pytest.mark.parametrize("module", PAGES, ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_that_covers_its_parameters(module):
    found = [gap for name in module.__all__ for gap in gaps(name, getattr(module, name))]
    assert not found, "\n".join(found)


def test_gaps_are_found():
    class Filter:
        """A filter.

        Args:
            taps: The impulse response.
                rate: This line only continues the entry above.
        """

        def __init__(self, taps, rate): ...

        def apply(self, samples):
            """Filter the samples."""

        @property
        def delay(self): ...

    assert list(gaps("Filter", Filter)) == [
        "Filter leaves out rate",
        "Filter.apply leaves out samples",
        "Filter.delay has no docstring",
    ]
