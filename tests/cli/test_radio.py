import io
import json
import re
import subprocess
import sys
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import sigmf
from PIL import Image
from tiny import untrained_model

import semodem
from semodem.cli.main import main
from semodem.research.data import fashion_sample
from semodem.research.storage import save_model

MODEL = "fashion-mnist-paper"
COUNT = 400
OFFSETS = ("--cfo", 0.01, "--ppm", -50, "--delay", 4321.5, "--phase", 200, "--gain", -12, "--dc", 0.5)
FLOWGRAPH = Path(__file__).parents[2] / "examples" / "gnuradio_channel.py"
SYSTEM_PYTHON = Path("/usr/bin/python3")


@dataclass
class Batch:
    folder: Path
    recording: Path
    labels: list
    ideal_accuracy: float

    def accuracy(self, received):
        pairs = zip(received.json()["images"], self.labels, strict=True)
        return np.mean([image.get("label") == label for image, label in pairs])


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """400 images, sent for 2 dB."""
    folder, sample, link = tmp_path_factory.mktemp("images"), fashion_sample(), semodem.load(MODEL)
    images, labels = sample.test.read(np.arange(COUNT)), np.asarray(sample.test.labels[:COUNT])
    for index, image in enumerate(images):
        Image.fromarray(image[..., 0]).save(folder / f"{index:03d}.png")
    recording = tmp_path_factory.mktemp("sent") / "sent.cf32"
    with pytest.raises(SystemExit, match="0"):
        main(["send", MODEL, str(folder), "--snr", "2", "--out", str(recording)])
    sent = link.transmit(images, 2).symbols.numpy()
    noise = np.random.default_rng(0).standard_normal((COUNT, 2 * sent.shape[1])).view(complex)
    ideal = np.mean(link.receive(sent + noise * np.sqrt(10**-0.2 / 2), 2.0).labels.numpy() == labels)
    return Batch(folder, recording, [sample.classes[label] for label in labels], ideal)


def test_send_counts_every_sample_and_writes_valid_sigmf(cli, batch, tmp_path):
    sent = cli("send", MODEL, batch.folder, "--snr", 2, "--out", tmp_path / "a.sigmf-meta", "--json").json()
    recording = sigmf.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    assert sent["payload_symbols"] == COUNT * semodem.load(MODEL).symbol_count(2)
    assert recording.sample_count == 4 * (sent["payload_symbols"] + sent["overhead_symbols"])
    assert sent["overhead_symbols"] < 0.2 * sent["payload_symbols"]
    assert sent["seconds"] == recording.sample_count / 2e6
    assert sum(frame["core:sample_count"] for frame in recording.get_annotations()) == recording.sample_count


@pytest.mark.parametrize("name", ["heard.sigmf", "heard.cu8"])
def test_an_impaired_recording_is_as_good_as_the_symbol_channel(cli, batch, tmp_path, name):
    assert cli("channel", batch.recording, tmp_path / name, "--snr", 2, *OFFSETS).status == 0
    received = cli("receive", MODEL, tmp_path / name, "--json")
    assert batch.accuracy(received) > batch.ideal_accuracy - 0.03
    assert all(abs(image["snr_db"] - 2) < 1 for image in received.json()["images"])


def through_gnu_radio(source, sink, *flags):
    probe = [SYSTEM_PYTHON, "-c", "import gnuradio"]
    if not SYSTEM_PYTHON.exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("GNU Radio is not installed")
    command = [SYSTEM_PYTHON, FLOWGRAPH, source, sink, *flags]
    subprocess.run(command, check=True, timeout=120, env={"HOME": str(sink.parent)})


def test_ofdm_through_gnu_radios_multipath(cli, batch, tmp_path):
    sent, heard = tmp_path / "sent.cf32", tmp_path / "heard.cs8"
    assert cli("send", MODEL, batch.folder, "--waveform", "ofdm", "--snr", 8, "--out", sent).status == 0
    through_gnu_radio(sent, heard, "--snr", "12", "--samples-per-symbol", "1.333", "--multipath")
    assert batch.accuracy(cli("receive", MODEL, heard, "--json")) > batch.ideal_accuracy - 0.03
    assert "No frame" in cli("receive", MODEL, heard, "--waveform", "single-carrier").err


def test_gnu_radios_channel_in_eight_bits(cli, batch, tmp_path):
    through_gnu_radio(batch.recording, tmp_path / "heard.cs8", "--snr", "2")
    received = cli("receive", MODEL, tmp_path / "heard.cs8", "--json")
    assert batch.accuracy(received) > batch.ideal_accuracy - 0.03
    assert abs(received.json()["images"][200]["snr_db"] - 2) < 1


def test_pipes_carry_samples_and_nothing_else(batch, capsysbinary, monkeypatch):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    def piped(content, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(content)))
        with pytest.raises(SystemExit, match="0"):
            main([*map(str, arguments), "--format", "cs16"])
        return capsysbinary.readouterr().out

    sent = piped(b"", "send", MODEL, batch.folder / "002.png", "--snr", "-3", "--out", "-")
    heard = piped(sent, "channel", "-", "-", "--snr", "10")
    assert len(heard) == len(sent)
    (image,) = json.loads(piped(heard, "receive", MODEL, "-", "--json"))["images"]
    assert image["label"] == batch.labels[2]


def test_a_cut_recording_lists_the_rest_as_lost(cli, batch, tmp_path):
    content = batch.recording.read_bytes()
    (tmp_path / "cut.cf32").write_bytes(content[: len(content) // 2 + 3])
    whole = cli("receive", MODEL, batch.recording, "--json").json()["images"]
    cut = cli("receive", MODEL, tmp_path / "cut.cf32", "--json").json()["images"]
    arrived = cut.index({"lost": True})
    assert 160 < arrived < 180
    assert cut[arrived:] == [{"lost": True}] * (COUNT - arrived)
    assert [image["label"] for image in cut[:150]] == [image["label"] for image in whole[:150]]
    result = cli("receive", MODEL, tmp_path / "cut.cf32")
    assert f"{arrived} of 400 images arrived" in result.out
    missing_ms = float(re.search(r"The last ([\d.]+) ms of the transmission", result.err)[1])
    assert missing_ms == pytest.approx(len(content) / 2 / 8 / 2e3, rel=0.02)


def test_pictures_keep_their_sizes_and_names_stay_text(cli, tmp_path):
    name = "<script>../\x1b[2J{x}"
    model = untrained_model("mnist-paper")
    model.description = model.description.model_copy(
        update={"classes": tuple(name + str(n) for n in range(10))}
    )
    save_model(model, tmp_path / "model.safetensors")
    sizes = [(28, 28), (517, 333), (3, 90)]
    for index, size in enumerate(sizes):
        Image.new("RGB", size, "teal").save(tmp_path / f"{index}.png")
    model, recording, out = tmp_path / "model.safetensors", tmp_path / "<script>.cs8", tmp_path / "out"
    assert cli("send", model, tmp_path, "--snr", 5, "--out", recording).status == 0
    images = cli("receive", model, recording, "--out", out, "--json").json()["images"]
    assert [Image.open(image["file"]).size for image in images] == sizes
    assert {Path(image["file"]).parent for image in images} == {out}
    assert images[0]["label"].startswith(name)
    assert "\x1b" not in cli("receive", model, recording).out

    tags, page = [], HTMLParser()
    page.handle_starttag = lambda tag, _: tags.append(tag)
    page.feed((out / "index.html").read_text())
    assert (tags.count("script"), tags.count("svg"), tags.count("img")) == (0, 2, 3)


def test_noise_gives_a_message_and_a_page_but_no_picture(cli, tmp_path):
    np.random.default_rng(0).integers(-60, 60, 200_000, np.int8).tofile(tmp_path / "noise.cs8")
    result = cli("receive", MODEL, tmp_path / "noise.cs8", "--out", tmp_path / "out", "--json")
    assert (result.status, result.out) == (2, "")
    assert "No frame was found" in result.err
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["index.html"]


def test_another_model_is_named_as_the_cause(cli, batch):
    result = cli("receive", "mnist-paper", batch.recording)
    assert (result.status, result.out) == (2, "")
    assert "another model" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("channel a.sigmf-meta a.sigmf-data --snr 0", "also an input"),
        ("channel a.sigmf-data a.sigmf-data --snr 0 --out-format cs8", "also an input"),
        ("channel a.sigmf-meta b.cf32 --snr nan", "SNR cannot be nan"),
        ("channel a.sigmf-meta b.cf32 --snr 0 --delay -4", "delay"),
        ("channel a.sigmf-meta b.cs8 --snr 0 --out-format cu8", "not named as"),
        ("channel missing.cs8 b.cf32 --snr 0", "Cannot read"),
        (f"send {MODEL} index.html --snr 0 --out index.html --format cs8", "also an input"),
        (f"send {MODEL} index.html --snr 0 --out b.iq", "kind of recording"),
        (f"send {MODEL} index.html --snr 0 --out b.cs8 --sample-rate 0", "sample rate"),
        (f"send {MODEL} index.html a.sigmf-meta --snr 0 --out b.cs8", "a.sigmf-meta"),
        (f"send {MODEL} index.html --snr 0 --out - --json", "both"),
        (f"send {MODEL} index.html --out b.cs8", "no default SNR"),
        (f"send {MODEL} index.html --out b.wav --format cs16", "audio file"),
        (f"send {MODEL} index.html --out b.m4a", "End it in .wav"),
        (f"send {MODEL} index.html --snr 0 --out b.wav --waveform ofdm", "are I/Q"),
        (f"send {MODEL} index.html --out b.cf32 --waveform ssb", "are audio"),
        (f"send {MODEL} index.html --out b.wav --waveform sbb", "Did you mean 'ssb'"),
        (f"send {MODEL} index.html --out b.wav --waveform room --sample-rate 8000", "Raise the sample rate"),
        (f"send {MODEL} index.html --out b.mp3 --sample-rate 9000", "usual sample rate"),
        (f"send {MODEL} index.html --out b.wav --seconds 1", "too short"),
        ("channel a.sigmf-meta b.wav --snr 0", "are I/Q"),
        ("channel a.sigmf-meta b.cf32 --snr 0 --multipath tdl-f", "Unknown multipath"),
        ("channel a.sigmf-meta b.cf32 --snr 0 --multipath tdl-a --delay-spread 300", "in seconds"),
        ("channel a.sigmf-meta b.cf32 --snr 0 --multipath watterson-poor --doppler-hz 9", "its own"),
        ("channel a.sigmf-meta b.cf32 --snr 0 --cfo 0.01 --cfo-hz 9", "one of the two"),
        (f"receive {MODEL} a.sigmf-meta --waveform ssb", "needs audio"),
        (f"receive {MODEL} missing.wav", "Cannot read"),
        (f"receive {MODEL} index.html --format cs8 --out .", "also an input"),
        (f"receive {MODEL} a.sigmf-meta --samples-per-symbol 0", "samples per symbol"),
        (f"receive {MODEL} nan.cf32 --json", "NaN"),
    ],
)
def test_mistakes_get_status_2_and_change_no_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Image.new("L", (28, 28)).save("index.html", "PNG")
    np.full(100, np.nan, np.float32).tofile("nan.cf32")
    np.ones(100, np.complex64).tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_text('{"global": {"core:datatype": "cf32_le"}}')
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
