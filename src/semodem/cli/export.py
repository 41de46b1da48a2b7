"""`semodem export`: write a model as ONNX graphs."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import ModelName
from semodem.support.catalogue import model_path
from semodem.support.files import check_output_folder
from semodem.support.text import printable


def export(
    model: ModelName,
    out: Annotated[Path, typer.Option(help="A folder for encoder.onnx, decoder.onnx and link.json.")],
) -> None:
    """Write a model as ONNX, for devices without PyTorch."""
    source = model_path(model)
    check_output_folder(out)

    from semodem.research.export.folder import export_model
    from semodem.research.storage import load_model

    for path in export_model(load_model(model), out, source):
        print(f"Wrote {printable(str(path))} ({path.stat().st_size / 1000:,.0f} kB)")
