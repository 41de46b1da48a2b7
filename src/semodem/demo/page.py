"""Inlines the template, the styles, the scripts and the data into one page."""

from importlib.resources import files

import jinja2

from semodem.demo import photograph
from semodem.demo.measuring import GALLERY_PICTURES, LENGTHS, MODULATIONS, SNRS_DB, Measurements
from semodem.demo.page_data import page_data
from semodem.demo.table import figures_table

_SCRIPTS = ("elements.js", "charts.js", "signals.js", "page.js", "photograph.js")
_FIRST_SNR_DB = 0


def _asset(name: str) -> str:
    return (files("semodem.demo") / "assets" / name).read_text(encoding="utf-8")


def render_page(measured: Measurements) -> str:
    """The demo as one HTML document that needs no network and no other file."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(_asset("page.html")).render(
        styles=_asset("page.css"),
        script="\n".join(map(_asset, _SCRIPTS)),
        data=page_data(measured),
        table=figures_table(measured),
        images=f"{len(measured.sample.pixels):,}",
        bits=len(measured.paper[_FIRST_SNR_DB][0].plan.orders),
        photograph=photograph,
        gallery_pictures=GALLERY_PICTURES,
        modulations=MODULATIONS,
        snrs=SNRS_DB,
        first_snr=_FIRST_SNR_DB,
        lengths=LENGTHS,
        first_length=LENGTHS.index(measured.at_half_airtime(_FIRST_SNR_DB).symbols),
    )
