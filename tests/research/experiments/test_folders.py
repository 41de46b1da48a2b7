"""Experiments on a folder of pictures, at the pictures' own sizes."""

import numpy as np
import pytest
from PIL import Image
from sample_data import write_image

from semodem.demo.photograph import PHOTOGRAPH
from semodem.research.evaluation.results import read_results
from semodem.research.experiments import experiment_path
from semodem.research.reporting.experiment_figure import panel_plot
from semodem.research.reporting.experiment_results import read_experiment_results
from semodem.research.reporting.experiment_tables import comparison_table

EXPERIMENT = """
title = "Photographs"
data = ["album"]
folders = { album = "My album" }
[models.ours]
recipe = "photo-progressive"
[curves.by-ratio]
label = "Ours"
model = "ours"
snr_db = 10
ratio = ["1/48", "1/24", 0.125]
[curves.outage]
label = "A fifth lost"
model = "ours"
snr_db = [1, 7]
planned_snr_db = 1
up_to_snr_db = 13
ratio = "1/24"
lost = 0.2
lost_from = 0
set = { name = "renamed" }
[[panels]]
x = "ratio"
y = "psnr_db"
log_x = true
curves = ["by-ratio"]
[[panels]]
x = "snr_db"
y = "psnr_db"
curves = ["outage"]
[[published]]
data = "album"
curve = "by-ratio"
rival = true
label = "Theirs"
source = "a test"
points = [{ ratio = "1/24", snr_db = 10, psnr_db = 20 }, { ratio = "1/12", snr_db = 10, psnr_db = 25 }]
"""


@pytest.fixture
def reproduce(cli, tmp_path):
    for height, width in ((32, 48), (48, 32), (16, 16)):
        ramp = np.linspace(0, 255, height * width * 3).reshape(height, width, 3)
        write_image(tmp_path / "album" / f"{height}.png", ramp.astype(np.uint8))

    def run(text=EXPERIMENT, data=tmp_path):
        (tmp_path / "mine.toml").write_text(text)
        folders = ["--data", data, "--out", tmp_path / "out", "--models", tmp_path / "models"]
        return cli("reproduce", tmp_path / "mine.toml", *folders)

    return run


def test_a_shipped_model_is_measured_against_ratio_and_snr(reproduce, cli, tmp_path):
    outcome = reproduce()
    assert outcome.status == 0, outcome.err
    (part,) = read_experiment_results(tmp_path / "out" / "mine.json").parts
    by_ratio, outage = (curve.points for curve in part.curves)
    assert [1 / point.ratio for point in by_ratio] == pytest.approx([48, 24, 8], rel=1e-4)
    flags = ["--data", tmp_path / "album", "--ratio=1/24", "--snr=10", "--json"]
    (direct,) = cli("eval", "photo-progressive", *flags).json()["points"]
    assert (part.title, by_ratio[1].images, by_ratio[1].psnr_db) == ("My album", 3, direct["psnr_db"])
    assert {(each.planned_snr_db, each.lost, each.lost_from) for each in outage} == {(1, 0.2, 0)}
    # The curve's own `set` changes the model that is loaded for it, and no other.
    loaded = {read_results(path).model for path in (tmp_path / "models" / "curves").glob("*.json")}
    assert loaded == {"photo-progressive", "renamed"}
    ours, theirs = panel_plot(part, part.panels[0]).lines
    assert (theirs.kind, theirs.look in part.looks.values(), ours.kind) == ("published", False, "measured")
    table = comparison_table(part)
    assert table["Ratio"] == ["1/24", "1/12"]
    assert table["Difference"] == [f"{direct['psnr_db'] - 20:+.2f}", None]

    assert "Measuring" not in reproduce(data=tmp_path / "album").err
    write_image(tmp_path / "album" / "16.png", np.zeros((16, 16, 3), np.uint8))
    assert "Measuring" in reproduce().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("album", "absent", "'absent' is not in"),
        ("folders = {", "# {", "listed under 'folders'"),
        ('"1/48"', '"1:48"', "Cannot use the ratio '1:48'"),
        ("lost = 0.2", "", "has 'lost_from' but no 'lost'"),
        ("lost_from = 0", "lost_from = 0.9", "cannot start at 0.9"),
    ],
)
def test_mistakes_are_named(reproduce, old, new, cause):
    outcome = reproduce(EXPERIMENT.replace(old, new))
    assert (outcome.status, cause in " ".join(outcome.err.split())) == (2, True), outcome.err


def test_the_shipped_experiment_on_photographs(cli, tmp_path):
    write_image(tmp_path / "kodak" / "1.png", np.array(Image.open(PHOTOGRAPH).reduce(6)))
    outcome = cli(
        "reproduce", "kodak", "--data", tmp_path, "--out", tmp_path, "--models", tmp_path / "models"
    )
    assert outcome.status == 0, outcome.err
    (part,) = read_experiment_results(tmp_path / "kodak.json").parts
    by_ratio, _, by_snr, rival_by_snr, _ = ([point.psnr_db for point in each.points] for each in part.curves)
    assert by_ratio == sorted(by_ratio)
    assert by_snr == sorted(by_snr)
    assert rival_by_snr[0] < by_snr[0]


def test_all_leaves_out_an_experiment_whose_folder_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "semodem.cli.reproduce.shipped_experiments", lambda: {"kodak": experiment_path("kodak")}
    )
    folders = ["--data", tmp_path, "--out", tmp_path / "out", "--models", tmp_path / "models"]
    outcome = cli("reproduce", "all", *folders)
    assert (outcome.status, "kodak is left out" in outcome.err) == (0, True)
    assert "'kodak' is not in" in cli("reproduce", "kodak", *folders).err


def test_grids_share_one_sweep_and_a_panel_picks_its_points(reproduce, tmp_path):
    grids = """
    [curves.all]
    label = "Ours"
    model = "ours"
    grids = [{ snr_db = 10, ratio = ["1/24", "1/12"] }, { snr_db = [0, 10], ratio = "1/24" },
        { channel = "rayleigh", snr_db = 5, ratio = "1/24" }]
    [[panels]]
    x = "snr_db"
    y = "psnr_db"
    channel = "awgn"
    ratio = "1/24"
    """
    text = EXPERIMENT.partition("[curves")[0] + grids
    assert "Channel" in reproduce(text).out
    (part,) = read_experiment_results(tmp_path / "out" / "mine.json").parts
    assert len(part.curves[0].points) == 4
    (line,) = panel_plot(part, part.panels[0]).lines
    assert [(row["snr_db"], round(1 / row["ratio"])) for row in line.rows] == [(10, 24), (0, 24)]
    assert (
        "Put its channel, SNRs and ratios there" in reproduce(text.replace("grids", "snr_db = 3\ngrids")).err
    )


@pytest.mark.parametrize(("package", "extra"), [("lpips", "lpips"), ("pillow_heif", "heif")])
def test_a_missing_extra_is_found_before_any_work(package, extra, cli, tmp_path, monkeypatch):
    shipped = {"baselines": experiment_path("baselines")}
    monkeypatch.setattr("semodem.cli.reproduce.shipped_experiments", lambda: shipped)
    monkeypatch.setattr("semodem.research.experiments.running.find_spec", lambda name: name != package)
    (tmp_path / "kodak").mkdir()
    folders = ["--data", tmp_path, "--out", tmp_path / "out", "--models", tmp_path / "models"]
    left_out, named = (cli("reproduce", name, *folders) for name in ("all", "baselines"))
    assert (left_out.status, f"left out: it needs the extra '{extra}'" in left_out.err) == (0, True)
    assert (named.status, f"needs the '{extra}' extra" in named.err) == (2, True)
