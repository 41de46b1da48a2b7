"""The demo's figures as text, for the terminal and for the foot of the page."""

from collections.abc import Sequence

from semodem.demo import photograph
from semodem.demo.measuring import PAPER, PROGRESSIVE, SEED, SNRS_DB, Measurements, Trial
from semodem.support.text import aligned, with_interval


def _link_columns(title: str, trials: Sequence[Trial]) -> list[str]:
    lines = aligned(
        {
            "Symbols": [str(trial.symbols) for trial in trials],
            "Accuracy %": [with_interval(trial.accuracy, trial.interval, 100, 1) for trial in trials],
            "PSNR dB": [f"{trial.psnr_db:.1f}" for trial in trials],
        }
    ).splitlines()
    return [title.ljust(len(lines[0])), *lines]


def _photograph_lines(measured: Measurements) -> list[str]:
    rows = {"SNR dB": [f"{snr_db:6}" for snr_db in photograph.SNRS_DB]} | {
        title: [
            "-".rjust(6) if one.pixels is None else f"{one.psnr_db:6.1f}" for one in measured.photograph[name]
        ]
        for name, title in photograph.TITLES.items()
    }
    return [
        f"PSNR in dB of one photograph, sent in {photograph.SYMBOLS:,} symbols over AWGN, with AVIF planned "
        f"for {photograph.RIVAL_PLANNED_SNR_DB} dB (-: no picture)",
        "",
        *(title.ljust(11) + "".join(cells) for title, cells in rows.items()),
        "",
    ]


def figures_table(measured: Measurements) -> str:
    """The photograph's PSNR, then symbols, accuracy and PSNR of both small links at each SNR."""
    paper = [measured.adaptive(snr_db) for snr_db in SNRS_DB]
    progressive = [measured.at_half_airtime(snr_db) for snr_db in SNRS_DB]
    snrs = [
        f"{snr_db}{' ' if trial.plan.in_range else '*'}" for snr_db, trial in zip(SNRS_DB, paper, strict=True)
    ]
    rows = zip(
        [cell.rjust(4) for cell in ("SNR", "dB ", *snrs)],
        _link_columns("The paper's link", paper),
        _link_columns("Progressive, in half the airtime", progressive),
        strict=True,
    )
    lines = [
        *_photograph_lines(measured),
        f"{len(measured.sample.pixels):,} Fashion-MNIST test images over AWGN, seed {SEED}, [95 % intervals]",
        f"Models: {PAPER} and {PROGRESSIVE}",
        "",
        *(" | ".join(row).rstrip() for row in rows),
    ]
    if not all(trial.plan.in_range for trial in paper):
        lines.append("* Below the SNR range that the paper's link was trained for.")
    return "\n".join(lines)
