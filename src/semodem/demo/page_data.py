"""What the page's script reads: the measurements as JSON values."""

import base64
import io
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import Image
from torch import Tensor

from semodem.codecs.files import to_image, write_file
from semodem.demo import photograph
from semodem.demo.measuring import LENGTHS, MODULATIONS, SNRS_DB, Measurements, Trial
from semodem.modulation.packing import BitPlan
from semodem.modulation.qam import Qam


def page_data(measured: Measurements) -> dict[str, Any]:
    """The page's data. "paper" is indexed [SNR][modulation], and "progressive" [SNR][length]."""
    return {
        "photograph": _photograph(measured.photograph),
        "classes": measured.classes,
        "sent": _sprite_sheet(measured.shown),
        "search": {
            "pictures": _sprite_sheet(measured.search.pictures),
            "labels": measured.search.labels.tolist(),
            "found": measured.search.found,
        },
        "snrs": SNRS_DB,
        "lengths": LENGTHS,
        "orders": {order: _decision_regions(Qam(order), measured.margin) for order in MODULATIONS if order},
        "paper": [[_metrics(trial) | _signals(trial) for trial in row] for row in measured.paper.values()],
        "progressive": [
            [_metrics(trial) | {"order": trial.plan.orders[0]} for trial in row]
            for row in measured.progressive.values()
        ],
    }


def _photograph(arrived: dict[str, list[photograph.Arrived]]) -> dict[str, Any]:
    """Each link's PSNR and picture at each SNR. Equal pictures are stored once."""
    pictures: dict[str, int] = {}

    def entry(one: photograph.Arrived) -> dict[str, float]:
        content = base64.b64encode(write_file(to_image(one.pixels), "WEBP", quality=95)).decode()
        index = pictures.setdefault(f"data:image/webp;base64,{content}", len(pictures))
        return {"picture": index, "psnr": round(one.psnr_db, 1)}

    links = {name: list(map(entry, row)) for name, row in arrived.items()}
    return {"snrs": photograph.SNRS_DB, "links": links, "pictures": list(pictures)}


def _decision_regions(qam: Qam, margin: float) -> dict[str, Any]:
    """The amplitude levels of one QAM axis, and the erasure zone around each decision boundary."""
    levels, half_width = qam.levels.tolist(), margin * qam.spacing / 2
    boundaries = [level + qam.spacing / 2 for level in levels[:-1]]
    return {
        "levels": levels,
        "zones": [(boundary - half_width, boundary + half_width) for boundary in boundaries],
    }


def _metrics(trial: Trial) -> dict[str, Any]:
    point = trial.point
    assert point.accuracy is not None
    assert point.accuracy_ci is not None
    assert point.psnr_db is not None
    return {
        "symbols": point.symbols_per_image,
        # Rounded here, because JavaScript and Python round ties differently.
        "accuracy": round(100 * point.accuracy, 1),
        "interval": [round(100 * end, 1) for end in point.accuracy_ci],
        "psnr": round(point.psnr_db, 1),
        "inRange": trial.plan.in_range,
        "labels": trial.labels.tolist(),
        "pictures": _sprite_sheet(trial.pictures.numpy()),
    }


def _signals(trial: Trial) -> dict[str, Any]:
    assert trial.sent.bits is not None
    assert trial.received.bits is not None
    return {
        "bitOrders": trial.plan.orders,
        "symbolOrders": BitPlan(trial.plan.orders).symbol_orders,
        "sentBits": _bit_strings(trial.sent.bits),
        "receivedBits": _bit_strings(trial.received.bits),
        "sentPoints": _iq_pairs(trial.sent.symbols),
        "receivedPoints": _iq_pairs(trial.equalised),
    }


def _bit_strings(bits: Tensor) -> list[str]:
    """Bits [B, N] as one string for each image, with "?" for an erasure (0.5)."""
    return ["".join("0?1"[value] for value in row) for row in (2 * bits.float()).long().tolist()]


def _iq_pairs(symbols: Tensor) -> list[list[list[float]]]:
    return torch.view_as_real(symbols).double().round(decimals=3).tolist()


def _sprite_sheet(pictures: NDArray[np.uint8]) -> str:
    """Pictures [B, H, W, 1] side by side in one PNG, as a data URL."""
    content = io.BytesIO()
    Image.fromarray(np.hstack(list(pictures[..., 0]))).save(content, "PNG")
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
