"""A photograph through AWGN, for the tests of the models that send one."""

import numpy as np

SYMBOLS = 7500


def psnr(picture, original):
    error = np.atleast_3d(np.asarray(picture, float)) - np.atleast_3d(original)
    return 10 * np.log10(255**2 / max(np.mean(error**2), 1e-6))


def heard(link, sent, snr_db, lost=slice(0), seed=0, **options):
    symbols = sent.symbols.numpy()
    noise = np.random.default_rng(seed).standard_normal((1, 2 * symbols.size)).view(complex)
    received, snrs = (
        symbols + noise * (0.5 * 10 ** (-snr_db / 10)) ** 0.5,
        np.full(symbols.shape, snr_db, float),
    )
    received[:, lost], snrs[:, lost] = 9 + 9j, -300
    return link.receive(received, snrs, size=sent.size, **options).images[0].numpy()
