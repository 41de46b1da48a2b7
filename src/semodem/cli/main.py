"""The `semodem` command: registers the subcommands, and reports bad input as one message and status 2."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from semodem import __version__
from semodem.cli.channel import channel
from semodem.cli.demo import demo
from semodem.cli.devices import devices
from semodem.cli.eval import evaluate
from semodem.cli.export import export
from semodem.cli.info import info
from semodem.cli.listen import listen
from semodem.cli.models import models
from semodem.cli.pack import pack
from semodem.cli.receive import receive
from semodem.cli.reproduce import reproduce
from semodem.cli.send import send
from semodem.cli.train import train
from semodem.cli.unpack import unpack
from semodem.support.errors import SemodemError, SemodemNotice, needing_research
from semodem.support.text import printable

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(demo)
app.command()(models)
app.command()(info)
app.command()(train)
app.command("eval")(evaluate)
app.command()(reproduce)
app.command()(send)
app.command()(channel)
app.command()(receive)
app.command()(listen)
app.command()(devices)
app.command()(pack)
app.command()(unpack)
app.command()(export)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"semodem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Get photographs, labels and searches through a poor radio link, as audio, I/Q samples or packets.

    Start with `semodem demo`, or with `semodem send photo.jpg --out sent.wav`.
    """


def _tell(kind: str, message: object) -> None:
    print(f"{kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)


def _show_notices_once() -> None:
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, SemodemNotice):
            show_other(message, category, *place, **more)
        elif str(message) not in shown and os.environ.get("RANK", "0") == "0":
            shown.add(str(message))
            _tell("Notice", message)

    warnings.simplefilter("always", SemodemNotice)
    warnings.showwarning = show


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A class name may hold characters that the encoding of a terminal or a Windows pipe lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        _show_notices_once()
        try:
            with needing_research("This command"):
                app(arguments, prog_name="semodem")
        except SemodemError as error:
            _tell("Error", error)
            sys.exit(2)
        except OSError as error:
            _tell(
                "Error",
                f"{error.filename or 'Input or output'}: {error.strerror}. Check the path and the disk.",
            )
            sys.exit(2)
