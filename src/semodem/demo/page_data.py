"""What the page's script reads: the measurements as JSON values."""

import base64
from typing import Any

import numpy as np

from semodem.codecs.files import to_image, write_file
from semodem.coders.base import Floats, Pixels, Symbols
from semodem.demo import photograph
from semodem.demo.measuring import GALLERY_PICTURES, LENGTHS, MODULATIONS, SNRS_DB, Measurements, Trial
from semodem.gallery.gallery import nearest
from semodem.io.pictures import read_image
from semodem.modulation.packing import BitPlan
from semodem.modulation.qam import Qam

_MATCHES = 3


def page_data(measured: Measurements) -> dict[str, Any]:
    """The page's data. "paper" is indexed [SNR][modulation], and "progressive" [SNR][length]."""
    sample = measured.sample
    return {
        "photograph": _photograph(measured.photograph),
        "classes": measured.classes,
        "sent": _sprite_sheet(sample.pixels[sample.shown]),
        "search": {
            "pictures": _sprite_sheet(sample.pixels[-GALLERY_PICTURES:]),
            "labels": sample.labels[-GALLERY_PICTURES:].tolist(),
            "found": [
                [_found(measured.gallery, trial) for trial in row] for row in measured.progressive.values()
            ],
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
    """Each link's PSNR and picture at each SNR, or null for none. Equal pictures are stored once."""
    places: dict[bytes, int] = {}
    pictures = [_data_url(read_image(photograph.PHOTOGRAPH), "webp", quality=95)]

    def entry(one: photograph.Arrived) -> dict[str, float] | None:
        if one.pixels is None:
            return None
        if (place := places.setdefault(one.pixels.tobytes(), len(pictures))) == len(pictures):
            pictures.append(_data_url(one.pixels, "webp", quality=95))
        return {"picture": place, "psnr": round(one.psnr_db, 1), "complete": one.complete}

    links = {name: list(map(entry, row)) for name, row in arrived.items()}
    return {"snrs": photograph.SNRS_DB, "links": links, "pictures": pictures}


def _found(gallery: Floats, trial: Trial) -> list[list[int]]:
    """For each picture shown, the rows of the gallery that are nearest to what arrived."""
    assert trial.features is not None
    return [nearest(gallery, query, _MATCHES)[1].tolist() for query in trial.features]


def _decision_regions(qam: Qam, margin: float) -> dict[str, Any]:
    """The amplitude levels of one QAM axis, and the erasure zone around each decision boundary."""
    levels, half_width = qam.levels.tolist(), margin * qam.spacing / 2
    boundaries = [level + qam.spacing / 2 for level in levels[:-1]]
    return {
        "levels": levels,
        "zones": [(boundary - half_width, boundary + half_width) for boundary in boundaries],
    }


def _metrics(trial: Trial) -> dict[str, Any]:
    return {
        "symbols": trial.symbols,
        # Rounded here, because JavaScript and Python round ties differently.
        "accuracy": round(100 * trial.accuracy, 1),
        "interval": [round(100 * end, 1) for end in trial.interval],
        "psnr": round(trial.psnr_db, 1),
        "inRange": trial.plan.in_range,
        "labels": trial.labels.tolist(),
        "pictures": _sprite_sheet(trial.pictures),
    }


def _signals(trial: Trial) -> dict[str, Any]:
    return {
        "bitOrders": trial.plan.orders,
        "symbolOrders": BitPlan(trial.plan.orders).symbol_orders,
        "sentBits": _bit_strings(trial.latent.round()),
        "receivedBits": _bit_strings(trial.demodulated),
        "sentPoints": _iq_pairs(trial.sent),
        "receivedPoints": _iq_pairs(trial.equalised),
    }


def _bit_strings(bits: Floats) -> list[str]:
    """Bits [B, N] as one string for each image, with "?" for an erasure (0.5)."""
    return ["".join("0?1"[value] for value in row) for row in (2 * bits).astype(int).tolist()]


def _iq_pairs(symbols: Symbols) -> list[list[list[float]]]:
    return np.stack([symbols.real, symbols.imag], axis=-1, dtype=float).round(3).tolist()


def _sprite_sheet(pictures: Pixels) -> str:
    """Pictures [B, H, W, 1] side by side in one PNG."""
    return _data_url(np.hstack(list(pictures)), "png")


def _data_url(pixels: Pixels, kind: str, **options: int) -> str:
    return (
        f"data:image/{kind};base64,{base64.b64encode(write_file(to_image(pixels), kind, **options)).decode()}"
    )
