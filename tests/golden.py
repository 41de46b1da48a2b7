"""What a model gives for fixed input. Run this file to rewrite the outputs kept for the shipped models."""

import json
from pathlib import Path

import numpy as np
from sample_data import make_images

import semodem
from semodem.research.data import fashion_sample
from semodem.support.catalogue import shipped_models

FIXTURES = Path(__file__).parent / "fixtures"
# What `photo` and `photo-2` send depends on the AV1 encoder's version, so recordings pin their receivers.
# The search models need a download, so tests/link/test_features.py pins them without their backbone.
GOLDEN_MODELS = sorted(shipped_models().keys() - {"photo", "photo-2", "features", "features-224"})


def outputs(model):
    """The receiver gets symbols of its own, so that a value rounded the other way at the sender stays one."""
    link = semodem.load(model)
    grey = link.image_shape == (28, 28, 1)
    images = fashion_sample().test.read(np.arange(2)) if grey else make_images(2, link.image_shape)[0]
    sent = link.transmit(images, snr_db=2).symbols.numpy()
    got = link.receive(
        np.exp(1j * np.arange(sent.size) ** 2).reshape(sent.shape), snr_db=2, size=link.image_shape[:2]
    )
    parts = {
        "symbols": sent[:, :16].copy().view(np.float32),
        "probabilities": got.probabilities,
        "features": got.features,
        "images": None if got.images is None else got.images[:, ::8, ::8] / 255,
    }
    kept = {
        name: np.asarray(part, float).round(3).ravel() for name, part in parts.items() if part is not None
    }
    counts = [link.symbol_count(snr_db) for snr_db in range(-10, 21, 5)]
    return {"fingerprint": link.fingerprint, "counts": counts} | {
        name: v.tolist() for name, v in kept.items()
    }


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outputs(name))}" for name in GOLDEN_MODELS]
    (FIXTURES / "golden.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
