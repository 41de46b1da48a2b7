"""Recordings as other programs write them, through `receive` and `channel`."""

import hashlib
import json

import numpy as np
import pytest
import sigmf
import soundfile
import soxr
from PIL import Image

import semodem
from semodem.research.data import fashion_sample

MODEL = "fashion-mnist-paper"
IMAGES = fashion_sample().test.read(np.arange(20))


@pytest.fixture(scope="module")
def modem():
    return semodem.Modem(MODEL)


@pytest.fixture(scope="module")
def sent(modem):
    return modem.modulate(IMAGES, 10)


@pytest.fixture
def check(cli, modem, sent):
    """Asserts that `receive` with these arguments gives the labels that were sent."""

    def check(*arguments):
        result = cli("receive", MODEL, *arguments, "--json")
        labels = [image.get("label") for image in result.json()["images"]]
        assert labels == [image.label for image in modem.demodulate(sent)]
        return result

    return check


def recorded(samples, rate, offset=0.0):
    """I and Q [N, 2] of samples at 2 MS/s, as a receiver at `rate` records them `offset` hertz too high."""
    pairs = soxr.resample(np.pad(samples, 3000).view(np.float32).reshape(-1, 2), 2e6, rate).astype(float)
    turned = pairs.view(complex).ravel() * np.exp(2j * np.pi * offset / rate * np.arange(len(pairs)))
    pairs = turned.view(float).reshape(-1, 2)
    return pairs + 0.002 * np.random.default_rng(0).standard_normal(pairs.shape)


def write_sigmf(path, pairs, captures=(), annotations=(), **fields):
    pairs.astype("<f4").tofile(path.with_suffix(".sigmf-data"))
    description = {"core:datatype": "cf32_le", "core:version": "1.0.0"}
    description |= {key.replace("_", ":", 1): value for key, value in fields.items()}
    path.write_text(json.dumps({"global": description, "captures": captures, "annotations": annotations}))
    return path


@pytest.mark.parametrize(
    ("name", "rate", "container", "subtype", "flags"),
    [
        ("SDRSharp_20240101_120000Z_433920000Hz_IQ.wav", 2_048_000, "WAV", "PCM_16", ()),
        ("baseband_433920000Hz_12-00-00_01-01-2024.wav", 2_400_000, "RF64", "FLOAT", ()),
        ("HackRF_20240101_120000Z_433920kHz_IQ.wav", 8_000_000, "WAV", "PCM_U8", ()),
        ("float.wav", 2_000_000, "WAV", "FLOAT", ("--format", "cf32")),
        ("misnamed.cs16", 2_000_000, "WAV", "PCM_24", ()),
    ],
)
def test_iq_in_a_wav_file(check, sent, tmp_path, name, rate, container, subtype, flags):
    soundfile.write(tmp_path / name, recorded(sent, rate, 250e3), rate, subtype, format=container)
    check(tmp_path / name, *flags)


def test_iq_at_a_sound_cards_rate_is_told_from_stereo_audio(check, sent, tmp_path):
    soundfile.write(tmp_path / "a.wav", recorded(sent, 2e6), 48_000)
    check(tmp_path / "a.wav")
    soundfile.write(tmp_path / "a.wav", recorded(sent, 5e6), 96_000)
    check(tmp_path / "a.wav", "--symbol-rate", 9600)


def test_raw_samples_that_the_first_release_wrote_under_a_wav_name(check, sent, tmp_path):
    sent.tofile(tmp_path / "a.wav")
    check(tmp_path / "a.wav", "--format", "cf32")


@pytest.mark.parametrize(
    ("name", "rate", "dtype", "flags"),
    [
        ("gqrx_20240101_120000_433920000_1800000_fc.raw", 1.8e6, "<f4", ()),
        ("name-f4.339200e+08-s2.400000e+06-t20240101120000.cfile", 2.4e6, "<f4", ()),
        ("pass_2.048MSps.sc16", 2.048e6, "<i2", ()),
        ("g001_433.92M_1024k.sc8", 1.024e6, "i1", ()),
        ("a.fc32", 2e6, "<f4", ()),
        ("a.fc64", 2e6, "<f8", ()),
        ("BBD_0001.C16", 1.25e6, "<i2", ()),
        ("BBD_0001.C8", 1.25e6, "i1", ()),
        ("wrong_1Msps.cf32", 3.2e6, "<f4", ("--sample-rate", 3.2e6)),
        ("a.cf32", 2.4e6, "<f4", ("--sample-rate", 4.8e6, "--symbol-rate", 1e6)),
        ("a.cf32", 2.048e6, "<f4", ("--samples-per-symbol", 4.1)),
    ],
)
def test_raw_files_by_their_names(check, sent, tmp_path, name, rate, dtype, flags):
    scale = {"<i2": 32767, "i1": 127}.get(dtype, 1)
    (scale * recorded(sent, rate)).astype(dtype).tofile(tmp_path / name)
    (tmp_path / "BBD_0001.TXT").write_text("center_frequency=433920000\r\nsample_rate=1250000\r\n")
    check(tmp_path / name, *flags)


@pytest.mark.parametrize("rate", [0.9e6, 2.002e6, 2.048e6, 2.4e6, 61.44e6])
def test_sigmf_at_any_rate(check, sent, tmp_path, rate):
    check(write_sigmf(tmp_path / "a.sigmf-meta", recorded(sent, rate, 12e3), core_sample_rate=rate))


def test_sigmf_of_two_real_channels_at_four_samples_a_symbol(check, sent, tmp_path):
    fields = {"core_datatype": "rf32_le", "core_num_channels": 2, "core_sample_rate": 1e6}
    check(write_sigmf(tmp_path / "a.sigmf-meta", recorded(sent, 2e6), **fields))


def test_an_offset_picks_a_signal_beside_a_stronger_one(check, sent, tmp_path):
    pairs = recorded(sent, 4e6, -900e3)
    noise = soxr.resample(np.random.default_rng(1).standard_normal((len(pairs), 2)), 1, 4)[: len(pairs)]
    (pairs + noise).astype("<f4").tofile(tmp_path / "a.cf32")
    check(tmp_path / "a.cf32", "--sample-rate", 4e6, "--offset", -900e3)


def test_an_offset_retunes_audio(cli, tmp_path):
    samples = semodem.Modem(MODEL, "ssb", sample_rate=8000).modulate(IMAGES[:2], 10)
    soundfile.write(tmp_path / "a.wav", samples, 8000)
    assert cli("channel", tmp_path / "a.wav", tmp_path / "b.wav", "--snr", 20, "--cfo-hz", 400).status == 0
    assert "2 of 2 images" in cli("receive", MODEL, tmp_path / "b.wav", "--offset", 400).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--samples-per-symbol 4.03", "--symbol-rate"),
        ("--symbol-rate 5e5 --samples-per-symbol 4", "one of them"),
        ("--symbol-rate 0", "symbol rate cannot be"),
        ("--sample-rate nan", "sample rate cannot be"),
        ("--offset 433.92e6", "outside a recording"),
    ],
)
def test_wrong_rates_get_their_cause_and_a_failing_status(cli, sent, tmp_path, flags, message):
    sent.tofile(tmp_path / "a.cf32")
    result = cli("receive", MODEL, tmp_path / "a.cf32", *flags.split())
    assert (result.status, message in result.err) == (2, True)


@pytest.mark.parametrize(
    ("samples", "outcome", "cause"),
    [(5000, "No frame of", "cut short"), (8000, "no image arrived", "The last 0.66 ms of the transmission")],
    ids=["cut in the header", "cut after it"],
)
def test_frames_without_an_image_are_a_failure(cli, sent, tmp_path, samples, outcome, cause):
    sent[:samples].tofile(tmp_path / "a.cf32")
    result = cli("receive", MODEL, tmp_path / "a.cf32")
    assert (result.status, outcome in result.err, cause in result.err) == (2, True, True)


def test_a_checksum_is_checked_and_a_syntax_error_located(cli, check, sent, tmp_path):
    pairs = recorded(sent, 2e6)
    right = hashlib.sha512(pairs.astype("<f4").tobytes()).hexdigest()
    assert check(write_sigmf(tmp_path / "a.sigmf-meta", pairs, core_sha512=right.upper())).err == ""
    assert "checksum" in check(write_sigmf(tmp_path / "a.sigmf-meta", pairs, core_sha512=right[::-1])).err
    (tmp_path / "a.sigmf-meta").write_text('{\n"global": {\n"core:datatype": "cf32_le",\n}\n}')
    assert "line 3" in cli("receive", MODEL, tmp_path / "a.sigmf-meta").err


def test_channel_keeps_a_foreign_files_fields(cli, sent, tmp_path):
    captures = [
        {"core:sample_start": 0, "core:frequency": 1e8, "core:datetime": "2024-01-01T12:00:00Z"},
        {"core:sample_start": 900, "core:frequency": 1e8, "lab:gain": 20},
    ]
    note = {"core:sample_start": 50, "core:freq_lower_edge": 9e7, "core:freq_upper_edge": 11e7, "lab:x": [1]}
    extension = {"name": "lab", "version": "1.0.0", "optional": True}
    fields = {"core_hw": "a radio", "lab_room": {"floor": 2}, "core_extensions": [extension]}
    pairs = recorded(sent, 2e6)
    checksum = hashlib.sha512(pairs.astype("<f4").tobytes()).hexdigest()
    source = write_sigmf(tmp_path / "a.sigmf-meta", pairs, captures, [note], core_sha512=checksum, **fields)
    assert cli("channel", source, tmp_path / "b.sigmf-meta", "--snr", 9, "--delay", 100).status == 0
    sigmf.fromfile(str(tmp_path / "b.sigmf-meta")).validate()
    copy = json.loads((tmp_path / "b.sigmf-meta").read_text())
    assert (copy["global"]["core:hw"], copy["global"]["lab:room"]) == ("a radio", {"floor": 2})
    assert (copy["global"]["core:extensions"][0], "core:sha512" in copy["global"]) == (extension, False)
    assert copy["captures"] == [captures[0], captures[1] | {"core:sample_start": 1000}]
    assert copy["annotations"] == [note | {"core:sample_start": 150}]


def test_what_send_writes_suits_viewers_and_an_old_hackrf_transfer(cli, tmp_path):
    Image.fromarray(IMAGES[0, ..., 0]).save(tmp_path / "a.png")
    for name in ("a.sigmf-meta", "a.cs8"):
        assert cli("send", MODEL, tmp_path / "a.png", "--snr", 5, "--out", tmp_path / name).status == 0
    (frame,) = sigmf.fromfile(str(tmp_path / "a.sigmf-meta")).get_annotations()
    assert (frame["core:freq_lower_edge"], frame["core:freq_upper_edge"]) == (-250e3, 250e3)
    assert (tmp_path / "a.cs8").stat().st_size == 256 * 1024
    assert "1 of 1 images" in cli("receive", MODEL, tmp_path / "a.cs8").out
