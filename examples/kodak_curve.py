"""A scheme of one's own on Kodak, beside the baselines. Run: python kodak_curve.py PHOTOGRAPHS KODAK"""

import sys

import torch

import semodem
from semodem.schemes import CellDeepJscc

PEAK = 1.4  # The amplifier saturates 3 dB above the mean power.


def clipped(symbols):
    limited = symbols * (PEAK / symbols.abs().clamp(min=PEAK))
    return limited / limited.abs().square().mean(dim=1, keepdim=True).sqrt()


class ClippedJscc(CellDeepJscc):
    """DeepJSCC with a low peak-to-average power ratio. It inherits the rest of the scheme protocol."""

    def modulate(self, latent, plan):
        return semodem.Transmission(clipped(super().modulate(latent, plan).symbols))


def amplifier_and_noise(symbols, snr_db):
    return clipped(symbols) + 10 ** (-snr_db / 20) * torch.randn_like(symbols), snr_db


photographs, kodak = sys.argv[1:]
semodem.register_scheme("clipped-jscc", ClippedJscc)
settings = {"scheme.name": "clipped-jscc", "training.epochs": 2}
link = semodem.train("photo-deepjscc", photographs, channel=amplifier_and_noise, settings=settings)
points = semodem.evaluate(link, kodak, snr_db=[0, 5, 10, 15], ratio=1 / 24)
points += semodem.evaluate(link, kodak, snr_db=10, ratio=[1 / 48, 1 / 12])
semodem.plot_kodak("kodak.png", {"Clipped DeepJSCC": points})
