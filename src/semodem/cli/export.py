"""`semodem export`: prepares a model for machines without PyTorch."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import ModelName
from semodem.support.catalogue import model_path
from semodem.support.errors import needing_research
from semodem.support.files import check_output_folder
from semodem.support.text import printable

_OUT_HELP = (
    "NAME.safetensors: one file that semodem runs without PyTorch. Or a folder for encoder.onnx, "
    "decoder.onnx and link.json, for other programs."
)


def export(model: ModelName, out: Annotated[Path, typer.Option(help=_OUT_HELP)]) -> None:
    """Write a model as ONNX, for machines without PyTorch."""
    source, single = model_path(model), out.suffix.lower() == ".safetensors"
    check_output_folder(out.parent if single else out)

    with needing_research("Exporting to ONNX", "onnx"):
        from semodem.research.export.folder import export_folder
        from semodem.research.export.single_file import export_file
        from semodem.research.storage import load_model

    for path in (export_file if single else export_folder)(load_model(model), out, source):
        print(f"Wrote {printable(str(path))} ({path.stat().st_size / 1000:,.0f} kB)")
