"""The demo's figures as text, for the terminal and for the foot of the page."""

from collections.abc import Sequence

from semodem.demo import photograph
from semodem.demo.measuring import PAPER, PROGRESSIVE, SEED, SNRS_DB, Measurements
from semodem.research.evaluation.results import Point
from semodem.research.reporting.tables import aligned, estimate


def _link_columns(title: str, points: Sequence[Point]) -> list[str]:
    lines = aligned(
        {
            "Symbols": [f"{point.symbols_per_image:g}" for point in points],
            "Accuracy %": [estimate(point, "accuracy", 100, 1) for point in points],
            "PSNR dB": [f"{point.psnr_db:.1f}" for point in points],
        }
    ).splitlines()
    return [title.ljust(len(lines[0])), *lines]


def _photograph_lines(measured: Measurements) -> list[str]:
    rows = {"SNR dB": [f"{snr_db:6}" for snr_db in photograph.SNRS_DB]} | {
        title: [f"{one.psnr_db:6.1f}" for one in measured.photograph[name]]
        for name, title in (("photo", "photo"), ("codec", "AVIF + LDPC"))
    }
    return [
        f"PSNR in dB of one photograph, sent in {photograph.SYMBOLS:,} symbols over AWGN and planned for "
        f"{photograph.PLANNED_SNR_DB} dB and above",
        "",
        *(title.ljust(11) + "".join(cells) for title, cells in rows.items()),
        "",
    ]


def figures_table(measured: Measurements) -> str:
    """The photograph's PSNR, then symbols, accuracy and PSNR of both small links at each SNR."""
    paper = [measured.adaptive(snr_db) for snr_db in SNRS_DB]
    progressive = [measured.at_half_airtime(snr_db) for snr_db in SNRS_DB]
    snrs = [f"{point.snr_db:g}{'*' if point.out_of_range else ' '}" for point in paper]
    rows = zip(
        [cell.rjust(4) for cell in ("SNR", "dB ", *snrs)],
        _link_columns("The paper's link", paper),
        _link_columns("Progressive, in half the airtime", progressive),
        strict=True,
    )
    lines = [
        *_photograph_lines(measured),
        f"{paper[0].images:,} Fashion-MNIST test images over AWGN, seed {SEED}, [95 % intervals]",
        f"Models: {PAPER} and {PROGRESSIVE}",
        "",
        *(" | ".join(row).rstrip() for row in rows),
    ]
    if any(point.out_of_range for point in paper):
        lines.append("* Below the SNR range that the paper's link was trained for.")
    return "\n".join(lines)
