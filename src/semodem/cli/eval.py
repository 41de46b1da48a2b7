"""`semodem eval`: measure a model over a simulated channel."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from semodem.cli.options import (
    Assignments,
    Data,
    Device,
    Json,
    ModelName,
    Modulation,
    Seed,
    one_of,
    parse_snrs,
)
from semodem.support.catalogue import model_path
from semodem.support.files import check_output_folder
from semodem.support.ratios import parse_ratio

if TYPE_CHECKING:
    from semodem.coders import Effort


def evaluate(
    model: ModelName,
    data: Data = None,
    channel: Annotated[
        str,
        typer.Option(
            callback=one_of("channel", ("awgn", "uniform", "rayleigh", "rician")),
            help="awgn, rayleigh, rician, or uniform: the channel of the paper's Table II.",
        ),
    ] = "awgn",
    snr: Annotated[
        str | None,
        typer.Option(help="Es/N0 in dB: one value, a comma list or a range.", show_default="-10:10:2"),
    ] = None,
    modulation: Modulation = "adaptive",
    symbols: Annotated[float | None, typer.Option(min=1, help="The mean symbols for an image.")] = None,
    ratio: Annotated[
        str | None,
        typer.Option(help="Symbols per RGB sample, such as 1/24. Pictures then keep their own size."),
    ] = None,
    plan_snr: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Plan one transmission for this SNR, and receive it at each --snr."),
    ] = None,
    up_to_snr: Annotated[
        float | None, typer.Option(metavar="DB", help="Plan for a range of SNRs that ends here.")
    ] = None,
    effort: Annotated[
        str | None, typer.Option(help="The sender's computation: fast, normal or best.")
    ] = None,
    lost: Annotated[
        float, typer.Option(min=0, max=1, help="Erase this proportion of the symbols, in one stretch.")
    ] = 0.0,
    feedback: Annotated[
        bool, typer.Option("--feedback", help="ARQ: stop once the receiver is confident.")
    ] = False,
    k_factor: Annotated[float, typer.Option(min=0, help="The Rician K-factor, not in dB.")] = 4.0,
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metric", help="Also measure lpips, or a metric of your own; may be repeated."),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Use only this many test images.")] = None,
    seed: Seed = 0,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(help="A folder for JSON, CSV and plots.")] = None,
    pictures: Annotated[Path | None, typer.Option(help="A folder for the received pictures.")] = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Measure a model on test images, over a simulated channel."""
    snrs = None if snr is None else parse_snrs(snr)
    bandwidth_ratio = None if ratio is None else parse_ratio(ratio)
    model_path(model)
    if out:
        check_output_folder(out)

    from semodem.link import evaluation
    from semodem.research.recipes.reading import parse_assignments
    from semodem.research.workers import Workers

    points = evaluation.evaluate(
        model,
        data,
        channel=channel,
        snr_db=snrs,
        modulation=modulation,
        symbols=symbols,
        ratio=bandwidth_ratio,
        planned_snr_db=plan_snr,
        up_to_snr_db=up_to_snr,
        effort=cast("Effort | None", effort),
        lost=lost,
        feedback=feedback,
        k_factor=k_factor,
        metrics=metrics or (),
        limit=limit,
        seed=seed,
        settings=parse_assignments(assignments or []),
        out=out,
        pictures=pictures,
        device=device,
    )
    if Workers.join(device).leads:
        print(points.results.to_json() if as_json else points)
