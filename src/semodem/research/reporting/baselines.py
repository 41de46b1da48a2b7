"""The shipped curves on Kodak, which `semodem reproduce baselines` measured, and a user's own beside them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from semodem.research.evaluation.results import Point
from semodem.research.reporting.experiment_figure import write_experiment_figure
from semodem.research.reporting.experiment_results import Curve, read_experiment_results
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_file

RESULTS = Path(__file__).with_name("baselines.json")


def kodak_curves() -> dict[str, list[Point]]:
    """The points of `photo-2`, `hevc-ldpc`, `photo-deepjscc` and `photo-bsec` on Kodak, by model.

    They cover AWGN and Rayleigh fading: the ratios 1/48, 1/24 and 1/12 at 10 dB, and 0, 5, 10 and 15 dB at
    the ratio 1/24. Each has PSNR, MS-SSIM and LPIPS.
    """
    return {curve.name: list(curve.points) for curve in read_experiment_results(RESULTS).parts[0].curves}


def plot_kodak(path: str | Path, curves: Mapping[str, Sequence[Point]] | None = None) -> None:
    """Draw `kodak_curves` with any of your own, as PNG and as PDF.

    Args:
        path: Either of the two files. The other gets the same name.
        curves: What `semodem.evaluate` gave, by the label to show. A point appears in each panel whose
            conditions it meets.
    """
    if (path := Path(path)).suffix not in (".png", ".pdf"):
        raise SemodemError(f"Cannot write a figure to {path}. Give a name that ends in .png or .pdf.")
    for suffix in (".png", ".pdf"):
        check_output_file(path.with_suffix(suffix))
    if not isinstance(curves := {} if curves is None else curves, Mapping):
        raise SemodemError('The curves need labels. Give them as in {"My scheme": points}.')
    results = read_experiment_results(RESULTS)
    (part,) = results.parts
    for label, points in curves.items():
        if not (isinstance(points, Sequence) and points and all(isinstance(each, Point) for each in points)):
            raise SemodemError(
                f"The curve {label!r} is no list of points. Give what semodem.evaluate returns."
            )
        if unseen := sum(
            not (point.ratio and any(panel.shows(point) for panel in part.panels)) for point in points
        ):
            notice(
                f"{unseen} of the {len(points)} points of {label!r} are left out. The panels show AWGN and "
                "Rayleigh fading, at 10 dB or at the ratio 1/24."
            )
        curve = Curve(name=f"added:{label}", label=str(label), models=(), points=tuple(points))
        looks = part.looks | {curve.name: max(part.looks.values()) + 1}
        part = part.model_copy(update={"curves": (*part.curves, curve), "looks": looks})
    write_experiment_figure(results.model_copy(update={"parts": (part,)}), path.with_suffix(""))
