"""What libsndfile would crash on, wrap around or pass over in silence is refused with its cause."""

import io

import numpy as np
import pytest
import soundfile

from semodem import SemodemError
from semodem.io.devices.piped_samples import PipedSamples
from semodem.io.recordings import audio, open_recording
from semodem.support.signals import StopRequest

SILENCE = [np.zeros(1000, np.float32)]


@pytest.mark.parametrize(
    ("extension", "works", "fails"),
    [
        (".ogg", 200_000, 200_001),
        (".flac", 65_535, 65_537),
        (".flac", 88_210, 88_201),
        (".mp3", 48_000, 96_000),
    ],
)
def test_a_rate_that_a_format_cannot_hold(extension, works, fails, tmp_path):
    audio.write_audio(tmp_path / "a", extension, works, SILENCE)
    assert soundfile.info(tmp_path / "a").samplerate == works
    with pytest.raises(SemodemError, match="cannot hold"):
        audio.write_audio(tmp_path / "a", extension, fails, SILENCE)


def test_a_wav_file_never_outgrows_its_header(tmp_path, monkeypatch):
    monkeypatch.setattr(audio, "_MAX_WAV_SAMPLES", 2000)
    audio.write_audio(tmp_path / "a", ".wav", 8000, SILENCE * 2)
    with pytest.raises(SemodemError, match="over 4 GB"):
        audio.write_audio(tmp_path / "a", ".wav", 8000, SILENCE * 3)


def test_too_many_channels_in_a_file_or_a_pipe(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, 65)), 8000)
    with pytest.raises(SemodemError, match="65 channels"), open_recording(tmp_path / "a.wav"):
        pass
    with pytest.raises(SemodemError, match="65 channels"):
        PipedSamples(io.BytesIO((tmp_path / "a.wav").read_bytes()), "s16", None, StopRequest())
