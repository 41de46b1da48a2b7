"""`semodem eval`: measure a model over a simulated channel."""

from pathlib import Path
from typing import Annotated, Any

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
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_folder
from semodem.support.ratios import parse_ratio

DEFAULT_SNRS = "-10:10:2"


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
        typer.Option(help="Es/N0 in dB: one value, a comma list or a range.", show_default=DEFAULT_SNRS),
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
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Measure a model on test images, by sending their symbols through a simulated channel."""
    snrs: list[float] | list[None] = parse_snrs(DEFAULT_SNRS if snr is None else snr)
    if channel == "uniform":
        snrs = [None]
        if snr is not None:
            notice("The uniform channel draws its own SNRs, so --snr has no effect.")
    bandwidth_ratio = None if ratio is None else parse_ratio(ratio)
    model_path(model)
    if out:
        check_output_folder(out)

    from semodem.coders.request import parse_modulation
    from semodem.research.channels import make_channel
    from semodem.research.data import open_dataset
    from semodem.research.evaluation import sweep
    from semodem.research.evaluation.conditions import Condition, check_condition
    from semodem.research.evaluation.simulation import Outage
    from semodem.research.recipes.reading import parse_assignments
    from semodem.research.reporting.tables import print_results
    from semodem.research.storage import load_model
    from semodem.research.workers import Workers

    workers = Workers.join(device)
    loaded = load_model(model, parse_assignments(assignments or [])).to(workers.device)
    options: dict[str, Any] = {
        "modulation": parse_modulation(modulation),
        "symbols": symbols,
        "feedback": feedback,
        "ratio": bandwidth_ratio,
        "planned_snr_db": plan_snr,
        "up_to_snr_db": up_to_snr,
        "effort": effort,
        "outage": Outage(lost) if lost else None,
        "metrics": tuple(metrics or ()),
    }
    conditions = [Condition(make_channel(channel, snr_db, k_factor), **options) for snr_db in snrs]
    check_condition(loaded, conditions[0])
    if up_to_snr is not None and not loaded.scheme.takes_snr_range:
        notice(f"{loaded.name} plans for a single SNR, so --up-to-snr has no effect.")
    if effort is not None and not loaded.scheme.takes_effort:
        notice(f"{loaded.name} has only one way to encode, so --effort has no effect.")
    if data is None and loaded.recipe.data.name is None:
        raise SemodemError(
            f"{loaded.name} was not trained on a standard data set. Give test images with --data."
        )
    dataset = open_dataset(data, loaded.recipe.data.name, loaded.description.shape)
    results = sweep.evaluate(loaded, dataset, conditions, seed, limit, workers, show_progress=True)
    if not workers.leads:
        return
    if as_json:
        print(results.to_json())
    else:
        print_results(results)
    if out:
        from semodem.research.reporting.sweep_files import write_sweep

        write_sweep(results, out)
