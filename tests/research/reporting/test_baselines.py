"""The Kodak curves that ship as data."""

import pytest

import semodem
from semodem.research.experiments import experiment_path
from semodem.research.experiments.plan import plan_experiments
from semodem.research.reporting import baselines, experiment_figure
from semodem.research.reporting.experiment_results import Run, read_experiment_results


def test_they_are_those_of_the_experiment():
    (plan,) = plan_experiments([experiment_path("baselines")], Run(budget="quick", seed=0))
    curves = semodem.kodak_curves()
    assert list(curves) == [sweep.curve for sweep in plan.measurements]
    for sweep in plan.measurements:
        for asked, point in zip(sweep.conditions, curves[sweep.curve], strict=True):
            assert (point.channel, point.snr_db, point.images) == (
                asked.channel.name,
                asked.channel.snr_db,
                24,
            )
            assert (point.ratio, point.power) == pytest.approx((asked.ratio, 1), rel=0.02)
            assert None not in (point.psnr_db, point.ms_ssim, point.lpips)
    assert read_experiment_results(baselines.RESULTS).parts[0].panels == plan.definitions["kodak"].panels


def test_a_users_points_go_into_the_panels_whose_conditions_they_meet(monkeypatch, tmp_path):
    drawn = []
    monkeypatch.setattr(experiment_figure, "write_figure", lambda stem, title, plots, *_: drawn.extend(plots))
    usual = next(
        point for point in semodem.kodak_curves()["photo-2"] if (point.channel, point.snr_db) == ("awgn", 5)
    )
    points = [usual, usual.model_copy(update={"snr_db": 10}), usual.model_copy(update={"ratio": 0.5})]
    with pytest.warns(semodem.SemodemNotice, match="1 of the 3 points of 'Mine' are left out"):
        semodem.plot_kodak(tmp_path / "kodak.png", {"Mine": points})
    assert [len(plot.lines[-1].rows) for plot in drawn] == [1, 2, 0, 0] * 3


@pytest.mark.parametrize(
    ("name", "curves", "cause"),
    [
        ("kodak.svg", None, ".png or .pdf"),
        ("kodak.png", [], "need labels"),
        ("kodak.png", {"Mine": [3]}, "no list"),
    ],
)
def test_wrong_arguments_are_refused(name, curves, cause, tmp_path):
    with pytest.raises(semodem.SemodemError, match=cause):
        semodem.plot_kodak(tmp_path / name, curves)


def test_only_an_experiment_that_depends_on_the_budget_names_one():
    paths, run = map(experiment_path, ["baselines", "bit-errors"]), Run(budget="paper", seed=0)
    fixed, trained = plan_experiments(list(paths), run)
    shipped = read_experiment_results(baselines.RESULTS)
    assert shipped.run == fixed.run
    assert experiment_figure.notes(shipped)[0].startswith("Training seed")
    assert experiment_figure.notes(shipped.model_copy(update={"run": trained.run}))[0].startswith(
        "Budget: paper"
    )
