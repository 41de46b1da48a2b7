"""The examples of the README and the manual, run in a folder like that of a user who has run the demo."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from sample_data import make_images, write_idx_set, write_image, write_image_folder

from semodem.cli.main import app
from semodem.research.data import fashion_sample

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The reports' commands take hours, so only their flags and links are checked.
PAGES = [*MANUAL, ROOT / "benchmarks" / "README.md", *sorted(ROOT.glob("results/*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(sh|python|toml)\n(.*?)```", re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def commands(code):
    return [
        shlex.split(found, comments=True) for found in re.findall(r"(?:^|\| )semodem ([^|\n]*)", code, re.M)
    ]


@pytest.fixture(scope="module")
def user_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    for index, pixels in enumerate(fashion_sample().test.read(np.arange(10))):
        write_image(folder / "semodem-demo" / "pictures" / f"{index}.png", pixels)
    write_image(folder / "photo.jpg", make_images(1, (60, 90, 3))[0][0])
    write_image_folder(folder / "my-folder")
    for name in ("mnist", "fashion-mnist"):
        write_idx_set(folder / "data" / name, train=40, test=20)
    return folder


@pytest.mark.parametrize(
    "page",
    [page for page in MANUAL if any(not skip for skip, _, _ in BLOCK.findall(page.read_text("utf-8")))],
    ids=name_of,
)
def test_the_examples_run(page, user_folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(user_folder, tmp_path / "user"))
    for skip, language, code in BLOCK.findall(page.read_text("utf-8")):
        runs = commands(code) if language == "sh" and not skip else []
        if language == "python" and not skip:
            exec(compile(code, page.name, "exec"), {})
        if language == "toml" and "[curves" in code:
            Path("mine.toml").write_text(code)
            runs = [["reproduce", "mine.toml", "--data", "data"]]
        for arguments in runs:
            outcome = cli(*arguments)
            assert outcome.status == 0, (arguments, outcome.err)


@every_page
def test_every_command_shown_has_its_flags(page):
    known = typer.main.get_command(app).commands
    for _, _, code in BLOCK.findall(page.read_text("utf-8")):
        for name, *arguments in commands(code):
            flags = {flag for parameter in known[name].params for flag in parameter.opts}
            assert {word.split("=")[0] for word in arguments if word.startswith("--")} <= flags


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_pages_that_the_code_names_exist():
    files = [
        path for folder in ("src", "tests", "examples", "benchmarks") for path in ROOT.glob(f"{folder}/**/*")
    ]
    texts = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".toml", ".html", ".js")]
    named = set(re.findall(r"\b(?:docs|results)/[\w/-]+\.md", "\n".join(texts)))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
