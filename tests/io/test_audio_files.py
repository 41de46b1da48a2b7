"""Audio is read whole, and the same from a file and from a pipe."""

import struct
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sample_audio import Pipe, by_ffmpeg, by_libsndfile

from semodem import SemodemError, SemodemNotice
from semodem.io.devices.piped_samples import PipedSamples
from semodem.io.recordings import compressed, open_recording
from semodem.support.signals import StopRequest

pytestmark = pytest.mark.filterwarnings("error::semodem.SemodemNotice")
RATE = 24_000
NOISE = np.random.default_rng(0).uniform(-0.9, 0.9, (50_001, 2))


def tone(hertz, seconds=2, rate=RATE):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate)


def pitch(samples):
    return np.abs(np.fft.rfft(samples, RATE)).argmax()


@pytest.fixture
def from_file(tmp_path):
    def read(content, name="a.wav"):
        (tmp_path / name).write_bytes(content)
        with open_recording(tmp_path / name) as recording:
            assert recording.audio
            return np.concatenate(list(recording.chunks())), recording.metadata.sample_rate

    return read


def from_pipe(content):
    source = PipedSamples(Pipe(content), "s16", None, StopRequest())
    assert source.audio
    return np.concatenate(list(source.chunks(pytest.fail))), source.sample_rate


@pytest.fixture(params=["file", "pipe"])
def read(request, from_file):
    return from_file if request.param == "file" else from_pipe


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        *((f"WAV {subtype}", 4e-5) for subtype in ("PCM_16", "PCM_24", "FLOAT", "DOUBLE")),
        *((f"WAV {subtype}", 0.02) for subtype in ("PCM_U8", "ULAW", "ALAW")),
        *((kind, 4e-5) for kind in ("WAVEX PCM_32", "RF64 PCM_16", "FLAC PCM_16", "AIFF PCM_24")),
    ],
)
def test_lossless_audio_is_read_as_libsndfile_wrote_it(read, kind, step):
    for written in NOISE[:, 0], NOISE * [1, 0.5]:
        samples, rate = read(by_libsndfile(written, RATE, *kind.split()))
        assert rate == RATE
        np.testing.assert_allclose(samples, written, atol=step)


def test_raw_audio():
    samples, rate = from_pipe(by_libsndfile(NOISE[:, 0], RATE, "RAW", "PCM_16"))
    assert rate is None
    np.testing.assert_allclose(samples, NOISE[:, 0], atol=4e-5)


@pytest.mark.parametrize("stated", [0, 4096, 4097, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_a_wav_whose_stated_length_is_stale(read, stated, subtype):
    content = bytearray(by_libsndfile(NOISE[:-1, 0], RATE, "WAV", subtype))
    struct.pack_into("<I", content, content.index(b"data") + 4, stated)
    np.testing.assert_allclose(read(bytes(content))[0], NOISE[:-1, 0], atol=4e-5)


@pytest.mark.parametrize("after", [b"LIST\5\0\0\0INFOx\0id3 \2\0\0\0ab", b"ID3\3\0" + bytes(range(99))])
@pytest.mark.parametrize("kind", ["WAV PCM_24", "RF64 PCM_16"])
def test_tags_after_a_wav_are_no_samples(read, after, kind):
    content = by_libsndfile(NOISE[:, 0], RATE, *kind.split())
    assert len(read(content + after)[0]) == len(NOISE)


JOINABLE = {
    "WAV": lambda samples: by_libsndfile(samples, RATE, "WAV") + b"LIST\4\0\0\0INFO",
    "MP3": lambda samples: by_libsndfile(samples, RATE, "MP3"),
    "MP3 with tags": lambda samples: by_ffmpeg(samples, RATE, "mp3", "libmp3lame", write_id3v1="1"),
    "Vorbis": lambda samples: by_libsndfile(samples, RATE, "OGG"),
    "FLAC": lambda samples: by_libsndfile(samples, RATE, "FLAC"),
}


@pytest.mark.parametrize("kind", JOINABLE)
def test_joined_files_are_read_whole(read, kind):
    samples, _ = read(JOINABLE[kind](tone(500)) + JOINABLE[kind](tone(900)))
    assert len(samples) / RATE == pytest.approx(4, abs=0.2)
    assert (pitch(samples[:RATE]), pitch(samples[-RATE:])) == (500, 900)


def test_a_joined_mp3_may_change_its_rate_and_channels(from_file):
    second = by_libsndfile(np.outer(tone(900, rate=44_100), [1, 1]), 44_100, "MP3")
    samples, rate = from_file(JOINABLE["MP3"](tone(500)) + second)
    assert (rate, pitch(samples[:RATE]), pitch(samples[-RATE:])) == (RATE, 500, 900)


@pytest.mark.parametrize("container", ["WAV", "OGG"])
def test_a_part_that_cannot_be_read_is_told(from_file, container):
    parts = (by_libsndfile(tone(500, rate=rate), rate, container) for rate in (RATE, 8000))
    with pytest.warns(SemodemNotice, match="another"):
        assert len(from_file(b"".join(parts))[0]) == pytest.approx(2 * RATE, abs=512)


def without_xing_header():
    """An MP3 of variable rate that starts dense, so that its first frame understates its length."""
    samples = np.concatenate([NOISE[:RATE, 0], tone(900, 9)])
    content = by_libsndfile(samples, RATE, "MP3", bitrate_mode="VARIABLE", compression_level=0.2)
    return content[content.index(b"\xff\xf3", content.index(b"LAME")) :]


def test_an_mp3_of_variable_rate_without_a_xing_header(from_file):
    samples, _ = from_file(without_xing_header(), "a.mp3")
    assert (len(samples) / RATE, pitch(samples[-RATE:])) == (pytest.approx(10, abs=0.2), 900)


@pytest.mark.parametrize(
    ("name", "container", "codec"),
    [
        ("New Recording.M4A", "ipod", "aac"),
        ("no extension", "ipod", "alac"),
        ("a.3gp", "3gp", "aac"),
        ("a.aac", "adts", "aac"),
        ("a.webm", "webm", "libopus"),
        ("a.opus", "ogg", "libopus"),
    ],
)
def test_a_voice_memo(from_file, name, container, codec):
    samples, rate = from_file(by_ffmpeg(tone(700, rate=48_000), 48_000, container, codec), name)
    assert (rate, len(samples)) == (48_000, pytest.approx(96_000, abs=2500))
    assert pitch(samples[9000::2]) == 700


def test_amr(read):
    """RFC 4867: at 12.2 kbit/s, a frame of 20 ms has a header byte and 31 bytes of speech."""
    frames = b"".join(b"\x3c" + np.random.default_rng(seed).bytes(31) for seed in range(100))
    samples, rate = read(b"#!AMR\n" + frames)
    assert (rate, len(samples), samples.any()) == (8000, 16_000, True)


def test_a_playlist_leads_to_no_other_file(from_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other.wav").write_bytes(by_libsndfile(tone(500), RATE, "WAV"))
    with pytest.raises(SemodemError, match="no audio that can be read"):
        from_file(b"ffconcat version 1.0\nfile other.wav\n", "a.mp3")


def test_a_wav_header_without_end_is_refused():
    pieces = iter([b"RIFF\0\0\0\0WAVE"])
    endless = SimpleNamespace(read=lambda count: next(pieces, bytes(count)), seekable=lambda: False)
    with pytest.raises(SemodemError, match="header on standard input is damaged"):
        PipedSamples(endless, "s16", None, StopRequest())


class TestWithoutTheExtra:
    @pytest.fixture(autouse=True)
    def _no_pyav(self, monkeypatch):
        monkeypatch.setattr(compressed, "find_spec", lambda _: None)

    @pytest.mark.parametrize("kind", JOINABLE)
    def test_what_send_writes_is_read(self, from_file, kind):
        samples, _ = from_file(JOINABLE[kind](tone(500)))
        assert (len(samples), pitch(samples)) == (2 * RATE, 500)

    @pytest.mark.parametrize("kind", ["MP3", "Vorbis", "FLAC", "no Xing header"])
    def test_a_file_that_would_be_read_in_part_is_refused(self, from_file, kind):
        content = 2 * JOINABLE[kind](NOISE[:, 0]) if kind in JOINABLE else without_xing_header()
        with pytest.raises(SemodemError, match=r"all of .*\[audio\]"):
            from_file(content, "a.mp3")

    def test_a_voice_memo_names_the_extra(self, from_file):
        with pytest.raises(SemodemError, match=r"\[audio\]"):
            from_file(by_ffmpeg(tone(700), RATE, "ipod", "aac"), "a.m4a")


def test_more_channels_than_ffmpeg_converts_are_refused(from_file):
    header = b".snd" + struct.pack(">5I", 24, 200 * 100, 3, RATE, 100)
    with pytest.raises(SemodemError, match="channels"):
        from_file(header + bytes(200 * 100), "a.au")
