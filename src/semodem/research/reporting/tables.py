"""Results as a table for the terminal."""

from collections.abc import Callable
from functools import partial

from semodem.research.evaluation.results import Point, Results
from semodem.support.ratios import format_ratio
from semodem.support.text import aligned, printable, with_interval


def estimate(point: Point, name: str, scale: float = 1, digits: int = 2) -> str | None:
    """A field of `point` times `scale`, with its 95 % interval if it has one; None if it was not measured."""
    value, interval = getattr(point, name, None), getattr(point, f"{name}_ci", None)
    return None if value is None else with_interval(value, interval, scale, digits)


def channel_and_modulation(point: Point) -> str:
    """The conditions of a point other than its SNR, as a phrase for a heading."""
    modulation = "adaptive modulation" if point.modulation == "adaptive" else f"{point.modulation}-QAM"
    parts = [f"{point.channel} channel", modulation]
    if point.planned_snr_db is not None or point.up_to_snr_db is not None:
        start = "each SNR" if point.planned_snr_db is None else f"{point.planned_snr_db:g} dB"
        end = "" if point.up_to_snr_db is None else f" up to {point.up_to_snr_db:g} dB"
        parts.append(f"planned for {start}{end}")
    if point.effort:
        parts.append(f"{point.effort} effort")
    if point.lost:
        parts.append(f"{100 * point.lost:g} % of the symbols lost")
    return ", ".join(parts)


def _plain(value: float | None, digits: int, scale: float = 1) -> str | None:
    return None if value is None else f"{scale * value:.{digits}f}"


_COLUMNS: dict[str, Callable[[Point], str | None]] = {
    "SNR dB": lambda point: (
        None if point.snr_db is None else f"{point.snr_db:g}{'*' * (point.out_of_range > 0)}"
    ),
    "Accuracy %": lambda point: estimate(point, "accuracy", 100),
    "PSNR dB": lambda point: estimate(point, "psnr_db"),
    "MS-SSIM": lambda point: estimate(point, "ms_ssim", digits=4),
    "LPIPS": lambda point: estimate(point, "lpips", digits=4),
    "mAP %": lambda point: estimate(point, "map", 100, 1),
    "Similarity": lambda point: estimate(point, "similarity", digits=3),
    "Symbols": lambda point: _plain(point.symbols_per_image, 2),
    "Ratio": lambda point: None if point.ratio is None else format_ratio(point.ratio),
    "Bits/symbol": lambda point: _plain(point.bits_per_symbol, 2),
    "Capacity": lambda point: _plain(point.capacity, 2),
    "Power": lambda point: _plain(point.power, 2),
    "Flips %": lambda point: _plain(point.flip_rate, 1, 100),
    "Erased %": lambda point: _plain(point.erasure_rate, 1, 100),
    "Rounds": lambda point: _plain(point.feedback_rounds, 1),
    "Calibration error %": lambda point: _plain(
        point.calibration_error if point.feedback_rounds else None, 2, 100
    ),
}


def results_table(results: Results) -> str:
    """The table of `semodem eval`, with a row for each point."""
    first = results.points[0]
    heading = (
        printable(f"{results.model} on {first.images:,} images of {results.data}: ")
        + f"{channel_and_modulation(first)}, seed {results.seed}, [95 % intervals]"
    )
    added = {printable(name): partial(estimate, name=name, digits=4) for name in first.added_metrics}
    columns = _COLUMNS | added
    table = aligned({title: [cell(point) for point in results.points] for title, cell in columns.items()})
    lines = [heading, table]
    if any(point.out_of_range and point.snr_db is not None for point in results.points):
        lines.append("* Some or all images were sent below the SNR range that the model was trained for.")
    elif first.out_of_range:
        lines.append(f"{first.out_of_range:.1%} of the images were sent below the model's trained SNR range.")
    return "\n".join(lines)
