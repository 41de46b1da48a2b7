"""`semodem.evaluate`, which the command `eval` calls."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from semodem.coders.request import Effort, parse_modulation
from semodem.link.link import Link
from semodem.research.channels import Channel, make_channel, user_channel_at
from semodem.research.data.given import as_dataset, data_path
from semodem.research.evaluation import sweep
from semodem.research.evaluation.conditions import Condition, check_condition
from semodem.research.evaluation.results import Point, Results
from semodem.research.evaluation.simulation import Outage
from semodem.research.model import Model
from semodem.research.storage import load_model, rebuild_model
from semodem.research.user_channel import ChannelFunction, UserChannel
from semodem.research.workers import Workers
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_folder
from semodem.support.limits import MAX_SNR_POINTS
from semodem.support.ratios import parse_ratio

DEFAULT_SNRS_DB = range(-10, 11, 2)


class Points(list[Point]):
    """What `evaluate` gives: a list with one `Point` for each condition. `print` shows it as a table.

    Args:
        results: The points, with the model, the data and the seed that gave them.
    """

    def __init__(self, results: Results) -> None:
        super().__init__(results.points)
        self._results = results

    @property
    def results(self) -> Results:
        """What `eval --json` prints, through its method `to_json`. It has the list's current points."""
        return self._results.model_copy(update={"points": list(self)})

    def __str__(self) -> str:
        from semodem.research.reporting.tables import results_table

        return results_table(self.results)


def evaluate(
    model: Link | str | Path,
    data: Any = None,
    *,
    channel: str | ChannelFunction = "awgn",
    snr_db: float | Iterable[float] | None = None,
    modulation: str | int = "adaptive",
    symbols: float | Iterable[float] | None = None,
    ratio: float | str | Iterable[float | str] | None = None,
    planned_snr_db: float | None = None,
    up_to_snr_db: float | None = None,
    effort: Effort | None = None,
    lost: float = 0,
    feedback: bool = False,
    k_factor: float = 4,
    metrics: str | Iterable[str] | None = (),
    limit: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    pictures: str | Path | None = None,
    device: str = "cpu",
    progress: bool = True,
) -> Points:
    """Measure a model on test images through a channel, as the command `eval` does.

    Args:
        model: A `Link`, a shipped model's name, or the path of a model file.
        data: As for `train`. Its test split is scored, or all of it if it has none, less the images that the
            model was trained on. Labels that are numbers index `Link.classes`.
        channel: "awgn", "rayleigh", "rician" or "uniform"; or a function or module as for `train`. The sender
            plans for the SNR that such a channel is given, and the receiver uses the one that it returns.
        snr_db: The mean Es/N0 in dB, or several. By default -10 to 10 in steps of 2.
        modulation: A QAM order from 4 to 1024, or "adaptive".
        symbols: The mean channel uses for an image, or several, for a `rateless` model.
        ratio: In place of `symbols`, the symbols per RGB sample, such as 1/24, or several. Pictures then keep
            their own size.
        planned_snr_db: Plan one transmission for this Es/N0, and receive it at each of `snr_db`.
        up_to_snr_db: As for `Link.transmit`.
        effort: As for `Link.transmit`.
        lost: Erase this proportion of each image's symbols, in one stretch.
        feedback: ARQ: stop once the receiver is confident.
        k_factor: The Rician K-factor, not in dB.
        metrics: Further picture metrics: "lpips", and the names given to `register_metric`.
        limit: Use only this many test images.
        seed: Seeds PyTorch's default generator for the channel. Every point gets the same draws.
        settings: Changes to the model's recipe by dotted key, which need no new training.
        out: A folder for the results as JSON and CSV, and their plots.
        pictures: A folder for the received pictures as PNG, with a subfolder for each point.
        device: As for `load`.
        progress: Whether to draw a progress bar on standard error.

    Returns:
        A point for each SNR, and within that for each of `symbols` or `ratio`.
    """
    _check_count("limit", 1 if limit is None else limit, 1)
    _check_count("seed", seed, 0)
    user_channel = None if isinstance(channel, str) else UserChannel(channel)
    channels = _channels(user_channel or str(channel), snr_db, k_factor)
    budgets = [None if each is None else _as_number("symbols", each) for each in _listed("symbols", symbols)]
    ratios = [None if each is None else parse_ratio(each) for each in _listed("ratio", ratio)]
    if len(channels) * len(budgets) * len(ratios) > MAX_SNR_POINTS:
        raise SemodemError(f"A sweep has at most {MAX_SNR_POINTS:,} points. Give fewer SNRs or lengths.")
    shared: dict[str, Any] = {
        "modulation": parse_modulation(modulation),
        "feedback": feedback,
        "planned_snr_db": planned_snr_db,
        "up_to_snr_db": up_to_snr_db,
        "effort": effort,
        "outage": Outage(lost) if _as_number("lost", lost) else None,
        "metrics": tuple(dict.fromkeys([metrics] if isinstance(metrics, str) else metrics or ())),
    }
    conditions = [
        Condition(each, symbols=budget, ratio=share, **shared)
        for each, budget, share in product(channels, budgets, ratios)
    ]
    out, pictures = (None if folder is None else Path(folder) for folder in (out, pictures))
    if out:
        check_output_folder(out)
    if pictures and (source := data_path(data)) and pictures.resolve().is_relative_to(source.resolve()):
        raise SemodemError(
            f"{pictures} lies in the data, which the pictures would join. Choose another folder."
        )

    workers = Workers.join(device)
    loaded = (
        rebuild_model(model.coder.model, settings) if isinstance(model, Link) else load_model(model, settings)
    )
    _check_model(loaded.to(workers.device), conditions[0])
    if data is None and loaded.recipe.data.name is None:
        raise SemodemError(
            f"{loaded.name} was not trained on a standard data set. Give test images with --data."
        )
    dataset = as_dataset(data, loaded.recipe.data.name, loaded.description.shape, loaded.description.classes)
    with user_channel.borrowed(workers.device) if user_channel else nullcontext():
        results = sweep.evaluate(loaded, dataset, conditions, seed, limit, workers, progress, pictures)
    if out and workers.leads:
        from semodem.research.reporting.sweep_files import write_sweep

        write_sweep(results, out)
    return Points(results)


def _listed(name: str, values: Any) -> Sequence[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise SemodemError(f"{name} is empty. Give at least one value.")
    return listed


def _as_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise SemodemError(f"{name} is {value!r}. Give a number.")
    return float(value)


def _check_count(name: str, value: Any, lowest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) < 2**63:
        raise SemodemError(f"{name} is {value!r}. Give a whole number of at least {lowest}.")


def _channels(channel: str | UserChannel, snr_db: Any, k_factor: float) -> list[Channel]:
    if channel == "uniform":
        if snr_db is not None:
            notice("The uniform channel draws its own SNRs, so --snr has no effect.")
        return [make_channel("uniform", None)]
    return [
        make_channel(channel, each, k_factor) if isinstance(channel, str) else user_channel_at(channel, each)
        for each in _listed("snr_db", DEFAULT_SNRS_DB if snr_db is None else snr_db)
    ]


def _check_model(model: Model, condition: Condition) -> None:
    check_condition(model, condition)
    if condition.up_to_snr_db is not None and not model.scheme.takes_snr_range:
        notice(f"{model.name} plans for a single SNR, so --up-to-snr has no effect.")
    if condition.effort is not None and not model.scheme.takes_effort:
        notice(f"{model.name} has only one way to encode, so --effort has no effect.")
