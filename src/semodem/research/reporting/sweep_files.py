"""The files that `semodem eval --out` writes."""

from pathlib import Path

from semodem.research.evaluation.results import Results
from semodem.research.reporting.plots import Line, Plot, write_figure
from semodem.research.reporting.tables import channel_and_modulation
from semodem.support.files import check_output_folder, write_atomically

_PLOTTED = ("accuracy", "psnr_db", "ms_ssim", "lpips", "map", "similarity", "symbols_per_image")


def write_sweep(results: Results, folder: Path) -> None:
    """Write results.json, results.csv, results.png and results.pdf."""
    check_output_folder(folder)
    write_atomically(folder / "results.json", results.to_json() + "\n")
    write_atomically(folder / "results.csv", results.to_csv())
    first, rows = results.points[0], [point.model_dump() for point in results.points]
    # The uniform channel has no SNR to sweep, so its results are plotted against the symbols.
    x = "symbols_per_image" if first.snr_db is None else "snr_db"
    lines = [Line(channel_and_modulation(first), rows)]
    if len(snrs := dict.fromkeys(row["snr_db"] for row in rows)) < len(rows) and first.snr_db is not None:
        x = "symbols_per_image" if first.ratio is None else "ratio"
        lines = [
            Line(f"{snr:g} dB, {lines[0].label}", [row for row in rows if row["snr_db"] == snr], look)
            for look, snr in enumerate(snrs)
        ]
    plots = [
        Plot("", x, y, lines) for y in (*_PLOTTED, *first.added_metrics) if y != x and rows[0][y] is not None
    ]
    note = f"{first.images:,} test images, seed {results.seed}. Bars are 95 % intervals."
    columns = 2 if len(plots) >= 4 else len(plots)
    write_figure(folder / "results", f"{results.model} on {results.data}", plots, columns, [note])
