import numpy as np

from semodem.waveforms.detection import detect_frames


def frames_in(waveform, chunks):
    """Every frame of one waveform in a whole recording."""
    return (frame for _, frame in detect_frames(chunks, [waveform]))


def gaussian(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


def information(decoded, payload):
    """Bits a symbol for a decoder that trusts the stated SNRs (the GMI). Wrong SNRs can only lower it."""
    snr, heard = 10 ** (decoded.symbol_snr_db.astype(float) / 10), decoded.symbols
    nats = np.log1p(snr) - snr * np.abs(heard - payload) ** 2 + snr * np.abs(heard) ** 2 / (1 + snr)
    return nats.mean() / np.log(2)
