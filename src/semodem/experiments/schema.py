"""The tables and keys of an experiment, for one data set and one budget. docs/experiments.md has each."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from semodem.reporting.experiment_results import Panel, Published, QuantityName
from semodem.schemes import Effort
from semodem.support.ratios import parse_ratio
from semodem.support.settings import Decibels, Settings

OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Ratio = Annotated[float, BeforeValidator(parse_ratio)]
Proportion = Annotated[float, Field(ge=0, le=1)]


class ModelDefinition(Settings):
    recipe: str
    set: Annotated[tuple[dict[str, Any], ...], OneOrMore] = ()
    """Tables of dotted recipe keys; of equal keys the last counts."""


class CurveDefinition(Settings):
    label: str
    model: str
    data: tuple[str, ...] | None = None
    """The data sets that have this curve; by default all."""
    model_per_snr: str | None = None
    """A recipe key that is set to each SNR in turn, so that every SNR has a model of its own."""
    channel: Literal["awgn", "uniform", "rayleigh", "rician"] = "awgn"
    snr_db: Annotated[tuple[Decibels | None, ...], OneOrMore] = Field((None,), min_length=1)
    symbols: Annotated[tuple[float | None, ...], OneOrMore] = Field((None,), min_length=1)
    ratio: Annotated[tuple[Ratio, ...], OneOrMore] = ()
    """Channel bandwidth ratios, in place of `symbols`. Pictures then keep their own size."""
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
    limit: int | None = Field(None, ge=1)


class PublishedDefinition(Published):
    data: str


class Definition(Settings):
    title: str
    description: str = ""
    data: tuple[str, ...]
    folders: dict[str, str] = Field(default_factory=dict)
    """The names in `data` that are folders of test pictures, each with its title."""
    note: str = ""
    added_schemes_follow: str | None = None
    """The curve whose model and conditions the schemes of other packages take over."""
    models: dict[str, ModelDefinition]
    curves: dict[str, CurveDefinition] = Field(min_length=1)
    panels: tuple[Panel, ...] = Field(min_length=1)
    columns: tuple[QuantityName, ...] = ()
    published: tuple[PublishedDefinition, ...] = ()
