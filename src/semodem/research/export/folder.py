"""Export for devices without PyTorch: two ONNX graphs, and the tables that map a latent to symbols."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from semodem.link import Link
from semodem.modulation.scrambling import sequence
from semodem.research.export.onnx_graphs import cell_pixels, decoder_graph, encoder_graph
from semodem.research.model import Model
from semodem.support.errors import SemodemError, missing_extra, notice
from semodem.support.files import check_output_file, write_atomically

FORMAT_VERSION = 1
_FILES = ("encoder.onnx", "decoder.onnx", "link.json")
_SCRAMBLER_LAGS = (18, 23)


def export_model(model: Model, folder: Path, source: Path) -> list[Path]:
    """Write encoder.onnx, decoder.onnx and link.json, which docs/small-devices.md describes.

    Args:
        model: One whose scheme is `exportable`.
        folder: Where to write.
        source: The model's own file, which must not be overwritten.

    Returns:
        The paths of the three files.
    """
    if not model.scheme.exportable:
        raise SemodemError(
            f"{model.name} cannot be exported: its scheme {model.recipe.scheme.name!r} does not reduce "
            "to an encoder network and tables of QAM bits or levels. Export one of the paper's models or a "
            "progressive one."
        )
    if not (find_spec("onnx") and find_spec("onnxscript")):
        raise missing_extra("Exporting to ONNX", "onnx")
    paths = [folder / name for name in _FILES]
    for path in paths:
        check_output_file(path, [source])
    if backbone := model.recipe.data.backbone:
        notice(
            f"encoder.onnx starts from the features of {backbone}, not from pixels. The sender must run that "
            "backbone first; it is not part of the export."
        )
    tables = model.scheme.sender_tables()
    contents = encoder_graph(model), decoder_graph(model), json.dumps(_description(model) | tables).encode()
    for path, content in zip(paths, contents, strict=True):
        write_atomically(path, content)
    return paths


def _description(model: Model) -> dict[str, Any]:
    description, data = model.description, model.recipe.data
    preparation = {"mean": description.mean, "std": description.std, "patch_mean": data.patch_mean}
    return {
        "format": FORMAT_VERSION,
        "model": model.name,
        "fingerprint": Link(model).fingerprint,
        "classes": description.classes,
        "image_shape": description.shape,
        "cell_pixels": cell_pixels(model),
        "backbone": data.backbone and {"name": data.backbone, **preparation},
        "scrambler": {"first_bits": sequence(max(_SCRAMBLER_LAGS)).tolist(), "lags": _SCRAMBLER_LAGS},
    }
