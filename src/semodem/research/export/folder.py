"""Export for other programs: two ONNX graphs, and the tables that map a latent to symbols."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from semodem.coders import Plan, Request
from semodem.coders.binary import BinaryCoder
from semodem.coders.progressive import ProgressiveCoder
from semodem.modulation.qam import ORDERS
from semodem.modulation.scrambling import sequence
from semodem.research.export.graphs import standalone_graph
from semodem.research.model import Model
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_file, write_atomically
from semodem.support.limits import MAX_SNR_DB

FORMAT_VERSION = 1
_FILES = ("encoder.onnx", "decoder.onnx", "link.json")
_SCRAMBLER_LAGS = (18, 23)


def export_folder(model: Model, folder: Path, source: Path) -> list[Path]:
    """Write encoder.onnx, decoder.onnx and link.json, which docs/formats/export.md describes.

    Args:
        model: One with a binary or a progressive scheme.
        folder: Where to write.
        source: The model's own file, which must not be overwritten.

    Returns:
        The paths of the three files.
    """
    coder, graphs = model.coder(), model.graphs()
    if not isinstance(coder, BinaryCoder | ProgressiveCoder):
        cure = "Give --out a name that ends in .safetensors" if graphs else "Export a progressive model"
        raise SemodemError(
            f"{model.name} cannot be exported: its scheme {model.recipe.scheme.name!r} does not reduce "
            f"to an encoder network and tables of QAM bits or levels. {cure}."
        )
    paths = [folder / name for name in _FILES]
    for path in paths:
        check_output_file(path, [source])
    description, data = model.description, model.recipe.data
    preparation = {"mean": description.mean, "std": description.std, "patch_mean": data.patch_mean}
    link = {
        "format": FORMAT_VERSION,
        "model": model.name,
        "fingerprint": coder.fingerprint,
        "classes": description.classes,
        "image_shape": description.shape,
        "cell_pixels": None,
        "backbone": data.backbone and {"name": data.backbone, **preparation},
        "scrambler": {"first_bits": sequence(max(_SCRAMBLER_LAGS)).tolist(), "lags": _SCRAMBLER_LAGS},
    } | (_bit_tables(coder) if isinstance(coder, BinaryCoder) else _level_tables(coder))
    contents = *(standalone_graph(graphs[name]) for name in ("encoder", "decoder")), json.dumps(link).encode()
    if data.backbone:
        notice(
            f"encoder.onnx starts from the features of {data.backbone}, not from pixels. The sender must run "
            "that backbone first; it is not part of the export."
        )
    for path, content in zip(paths, contents, strict=True):
        write_atomically(path, content)
    return paths


def _bit_tables(coder: BinaryCoder) -> dict[str, Any]:
    """Under a fixed modulation, each bit lists its order and those below, all from -300 dB."""
    always, weights = round(-100 * MAX_SNR_DB), coder.model.weights
    order = coder.plan(Request(always, coder.image_shape[:2])).orders[0]
    fixed = np.full((coder.bits, order.bit_length() // 2), always)
    return {
        "mapping": "bits",
        "thresholds_centi_db": weights.get("scheme.thresholds_centi_db", fixed).tolist(),
        "whitening": weights["scheme.whitening"].astype(int).tolist(),
        "margin": np.broadcast_to(coder.margin, coder.bits).tolist(),
        "demodulation": "soft" if coder.soft else "ternary",
    }


def _level_tables(coder: ProgressiveCoder) -> dict[str, Any]:
    """The plans as a step function of the SNR in hundredths of a dB, so that no device interpolates."""
    (low, high), size = coder.model.description.settings["snr_db"], coder.image_shape[:2]
    steps: dict[int, Plan] = {}
    last = None
    for snr in range(math.floor(100 * low), math.ceil(100 * high) + 1):
        if (plan := coder.plan(Request(snr, size))) != last:
            steps[snr] = last = plan
    return {
        "cell_pixels": coder.cell if coder.any_size else None,
        "mapping": "levels",
        "longest": coder.longest(size),
        "steps": [
            {"from_centi_db": snr, "order": plan.orders[0], "symbols": plan.symbols}
            for snr, plan in steps.items()
        ],
        "gains": dict(zip(map(str, ORDERS), coder.model.weights["scheme.gains"].tolist(), strict=True)),
    }
