"""The tables and keys of an experiment, for one data set and one budget. See docs/reference.md."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from semodem.research.reporting.experiment_results import Panel, Published, QuantityName
from semodem.research.schemes import Effort
from semodem.support.settings import Decibels, Proportion, Ratio, Settings

OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
ChannelName = Literal["awgn", "uniform", "rayleigh", "rician"]


class ModelDefinition(Settings):
    """A table `[models.<name>]`: a recipe, and changes to it."""

    recipe: str
    set: Annotated[tuple[dict[str, Any], ...], OneOrMore] = ()
    """Tables of dotted recipe keys. If a key is set twice, the last value is used."""


class GridDefinition(Settings):
    """One of a curve's `grids`: every pair of its SNRs and ratios, on one channel."""

    channel: ChannelName = "awgn"
    snr_db: Annotated[tuple[Decibels, ...], OneOrMore] = Field(min_length=1)
    ratio: Annotated[tuple[Ratio, ...], OneOrMore] = ()


class CurveDefinition(Settings):
    """A table `[curves.<name>]`: a model, and the conditions under which it is evaluated."""

    label: str
    model: str
    data: tuple[str, ...] | None = None
    """The data sets that have this curve; by default all."""
    model_per_snr: str | None = None
    """A recipe key that is set to each SNR in turn, so that every SNR has a model of its own."""
    channel: ChannelName = "awgn"
    snr_db: Annotated[tuple[Decibels | None, ...], OneOrMore] = Field((None,), min_length=1)
    symbols: Annotated[tuple[float | None, ...], OneOrMore] = Field((None,), min_length=1)
    ratio: Annotated[tuple[Ratio, ...], OneOrMore] = ()
    """Channel bandwidth ratios, in place of `symbols`. Pictures then keep their own size."""
    grids: tuple[GridDefinition, ...] = ()
    """In place of `channel`, `snr_db` and `ratio`: several sets of them, measured in one sweep."""
    planned_snr_db: Decibels | None = None
    up_to_snr_db: Decibels | None = None
    effort: Effort | None = None
    lost: Annotated[tuple[Proportion, ...], OneOrMore] = ()
    """Proportions of the symbols to erase in one stretch."""
    lost_from: Annotated[tuple[Proportion, ...], OneOrMore] = ()
    """Where the stretch begins; by default at a random place in each image."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Dotted recipe keys that are changed when the trained model is loaded, as by `eval --set`."""
    modulation: Literal[4, 16, 64, 256, 1024] | None = None
    feedback: bool = False
    planned: bool = True
    metrics: Annotated[tuple[str, ...], OneOrMore] = ()
    """Further picture metrics to measure, such as "lpips"."""
    limit: int | None = Field(None, ge=1)


class PublishedDefinition(Published):
    """A table `[[published]]`: figures by others, on one data set."""

    data: str


class Definition(Settings):
    """A whole experiment, after its budget and variables have been substituted."""

    title: str
    description: str = ""
    data: tuple[str, ...]
    folders: dict[str, str] = Field(default_factory=dict)
    """The names in `data` that are folders of test pictures, each with its title."""
    note: str = ""
    extra_minutes: float = Field(0, ge=0)
    """Added to the estimated time, for work that it cannot count, such as an image codec's."""
    added_schemes_follow: str | None = None
    """Each scheme from another package gets a copy of this curve, with the same recipe and conditions."""
    models: dict[str, ModelDefinition]
    curves: dict[str, CurveDefinition] = Field(min_length=1)
    panels: tuple[Panel, ...] = Field(min_length=1)
    columns: tuple[QuantityName, ...] = ()
    published: tuple[PublishedDefinition, ...] = ()
