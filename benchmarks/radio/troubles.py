"""What radios, sound cards and web receivers do to audio. Each takes samples, their rate and a severity."""

import numpy as np
from scipy import signal

SOUND_CM_PER_SECOND = 34_300


def _shifted(analytic, rate, hertz):
    return (analytic * np.exp(2j * np.pi * np.cumsum(hertz * np.ones(len(analytic))) / rate)).real


def _times(samples, rate):
    return np.arange(len(samples)) / rate


def slips(samples, rate, per_second, seconds=0.02):
    """A web receiver drops `seconds` of audio, so many times a second."""
    return samples[_times(samples, rate) % (1 / per_second) > seconds]


def clicks(samples, rate, per_second, level_db=40):
    """Static through a radio's filter, with peaks `level_db` over the RMS."""
    generator, impulses = np.random.default_rng(0), np.zeros(len(samples))
    count = round(per_second * len(samples) / rate)
    impulses[generator.integers(len(samples), size=count)] = generator.choice([-1, 1], count)
    pulse = signal.firwin(rate // 40 + 1, [250, 2800], pass_zero=False, fs=rate)
    return samples + samples.std() * 10 ** (level_db / 20) * signal.fftconvolve(
        impulses, pulse / pulse.max(), "same"
    )


def clock(samples, rate, ppm):
    """A sound card that takes too many samples."""
    return signal.resample(samples, round(len(samples) * (1 + 1e-6 * ppm)))


def mistuned(samples, rate, hertz):
    """Whatever would fall below 0 Hz is lost in the radio's filter."""
    spectrum = np.fft.fft(signal.hilbert(samples)) * (np.fft.fftfreq(len(samples), 1 / rate) > -hertz)
    return _shifted(np.fft.ifft(spectrum), rate, hertz)


def sideband(samples, rate, hertz):
    """The other sideband, with the centre of the band `hertz` above 1,500 Hz."""
    spectrum = np.fft.fft(signal.hilbert(samples)) * (np.fft.fftfreq(len(samples), 1 / rate) < 3000 + hertz)
    return _shifted(np.fft.ifft(spectrum).conj(), rate, 3000 + hertz)


def drift(samples, rate, hertz_per_second):
    """A carrier that is in tune halfway."""
    times = _times(samples, rate)
    return _shifted(signal.hilbert(samples), rate, hertz_per_second * (times - times.mean()))


def steps(samples, rate, hertz, seconds=1.5):
    """A satellite's Doppler shift, corrected in steps."""
    stairs = hertz * (_times(samples, rate) // seconds)
    return _shifted(signal.hilbert(samples), rate, stairs - stairs.mean())


def _heard_at(samples, instants):
    return np.interp(8 * instants, np.arange(8 * len(samples)), signal.resample_poly(samples, 8, 1))


def walking(samples, rate, cm_per_second):
    """A microphone that moves away at a steady speed."""
    return _heard_at(samples, np.arange(len(samples)) * (1 - cm_per_second / SOUND_CM_PER_SECOND))


def swaying(samples, rate, cm_per_second, seconds=3):
    """A microphone that moves to and fro once in `seconds`, at up to this speed."""
    reach = cm_per_second / SOUND_CM_PER_SECOND * rate * seconds / (2 * np.pi)
    return _heard_at(
        samples, np.arange(len(samples)) + reach * np.sin(2 * np.pi * _times(samples, rate) / seconds)
    )
