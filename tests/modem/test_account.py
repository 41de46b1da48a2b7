"""Every output tells the truth about what arrived."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest
import soundfile
from PIL import Image

import semodem
from semodem.cli.main import main
from semodem.reporting.inbox import Inbox
from semodem.waveforms import WAVEFORMS

COFFEE = files("semodem.demo") / "assets" / "coffee.png"
DIGIT = np.zeros((1, 28, 28), np.uint8)


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """10 s of `photo` on `ssb`, planned for 0 to 15 dB."""
    path = tmp_path_factory.mktemp("account") / "sent.wav"
    flags = ["--seconds", "10", "--sample-rate", "8000", "--effort", "fast", "--out", str(path)]
    with pytest.raises(SystemExit, match="0"):
        main(["send", "photo", str(COFFEE), *flags])
    return path


@pytest.fixture
def heard(cli, sent, tmp_path):
    def through(snr_db, *flags):
        assert cli("channel", sent, tmp_path / "heard.wav", "--snr", snr_db, *flags).status == 0
        return tmp_path / "heard.wav"

    return through


def text_of(page):
    return " ".join(re.sub(r"<[^>]*>", "", page.read_text().split("<body>")[1]).split())


def test_the_readmes_commands_give_no_false_warning(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.open(COFFEE).convert("RGB").resize((240, 160)).save("photo.jpg")
    results = [
        cli("send", "photo.jpg", "--out", "sent.wav"),
        cli("channel", "sent.wav", "heard.wav", "--snr", 10, "--multipath", "watterson-poor"),
        cli("receive", "heard.wav", "--out", "received"),
    ]
    assert [(result.status, result.err) for result in results] == [(0, "")] * 3
    assert re.fullmatch(
        r" +0  [\d.]+ dB, planned for -?\d dB  .*image-000000.png\n1 of 1 images arrived\. .*\n",
        results[2].out,
    )
    page = (tmp_path / "received" / "index.html").read_text()
    assert 'class="finding"' not in page
    assert page.index('<a href="image-000000.png"><img') < page.index("<svg")


@pytest.mark.parametrize("snr_db", [-1, -2])
def test_below_its_plan_a_photograph_is_a_preview_only(cli, heard, tmp_path, snr_db):
    recording = heard(snr_db)
    (image,) = semodem.Modem("photo", "ssb", sample_rate=8000).demodulate(soundfile.read(recording)[0])
    assert (image.lost, image.complete, image.cause) == (False, False, "too faint")
    assert (image.model, image.planned_snr_db, image.snr_db) == ("photo", 0, pytest.approx(snr_db, abs=0.4))
    (record,) = cli("receive", recording, "--json").json()["images"]
    assert all(record[key] == getattr(image, key) for key in ("complete", "planned_snr_db", "model", "cause"))
    result = cli("receive", recording, "--out", tmp_path)
    assert (result.status, (tmp_path / "image-000000.png").exists()) == (0, True)
    for text in (result.out, text_of(tmp_path / "index.html").replace("&#39;", "'")):
        assert "preview only, too faint" in text.lower()
        assert f"{image.snr_db:.1f} dB, planned for 0 dB" in text
        assert image.advice in text
        assert "1 of 1 images arrived" not in text


def test_fading_near_the_plan_is_too_faint_and_the_cure_works(cli, heard, tmp_path):
    fading = ("--multipath", "watterson-poor")
    (record,) = cli("receive", heard(1, *fading), "--json").json()["images"]
    assert (record["complete"], record["cause"]) == (False, "too faint")
    lower = re.search(r"--snr (-\d)", record["advice"])[1]
    flags = ("--seconds", 10, "--sample-rate", 8000, "--effort", "fast", "--snr", lower)
    cli("send", "photo", COFFEE, *flags, "--out", tmp_path / "again.wav")
    cli("channel", tmp_path / "again.wav", tmp_path / "heard.wav", "--snr", 1, *fading)
    (record,) = cli("receive", tmp_path / "heard.wav", "--json").json()["images"]
    assert (record["complete"], record["planned_snr_db"], "cause" in record) == (True, int(lower), False)


@pytest.mark.parametrize(
    ("missing", "cause"),
    [(np.s_[26_400:], "cut short"), (np.s_[:53_600], "joined late"), (np.s_[13_200:66_800], "damaged")],
)
def test_a_missing_stretch_is_named_with_its_length(heard, missing, cause):
    samples = np.delete(soundfile.read(heard(4))[0], missing)
    (image,) = semodem.Modem("photo", "ssb", sample_rate=8000).demodulate(samples)
    assert (image.complete, image.cause) == (False, cause)
    assert float(re.search(r"([\d.]+) s ", image.advice)[1]) == pytest.approx(6.7, abs=0.4)


@pytest.mark.parametrize("snr_db", [5, 14, 20, 30])
def test_an_snr_is_true_or_a_lower_bound(cli, heard, tmp_path, snr_db):
    (record,) = cli("receive", heard(snr_db), "--json", "--out", tmp_path).json()["images"]
    bound = record.get("snr_at_least", False)
    assert bound == (snr_db > 15)
    assert 15 < record["snr_db"] < snr_db if bound else abs(record["snr_db"] - snr_db) < 0.7
    assert text_of(tmp_path / "index.html").count("at least") == 2 * bound


def test_real_clipping_is_named(cli, heard, tmp_path):
    soundfile.write(tmp_path / "loud.wav", np.clip(3 * soundfile.read(heard(20))[0], -1, 1), 8000)
    cli("receive", tmp_path / "loud.wav", "--out", tmp_path)
    assert "is clipping" in text_of(tmp_path / "index.html")


def test_labels_show_their_plan_beside_the_snr(cli, tmp_path):
    Image.fromarray(DIGIT[0]).save(tmp_path / "a.png")
    cli("send", "mnist-paper", *[tmp_path / "a.png"] * 3, "--snr", 8, "--out", tmp_path / "a.cf32")
    cli("channel", tmp_path / "a.cf32", tmp_path / "b.cf32", "--snr", 2)
    out = cli("receive", tmp_path / "b.cf32").out
    assert len(re.findall(r" [12]\.\d dB, planned for 8 dB  too faint", out)) == 3
    assert out.count("Ask the sender") == 1


@pytest.mark.parametrize("name", WAVEFORMS.names())
@pytest.mark.parametrize("has_threshold", [False, True])
def test_the_receiver_recovers_the_snr_that_the_sender_was_given(name, has_threshold):
    waveform = WAVEFORMS.get(name)()
    for snr_db in (-8, -2.5, 0, 6, 10.3, 15):
        assert waveform.planned_snr_db(waveform.plan_centi_db(snr_db, has_threshold), has_threshold) == snr_db


def test_a_receiver_takes_whichever_model_a_frame_names(cli, sent, tmp_path):
    models = ["mnist-paper", "photo", "fashion-mnist-progressive", "mnist-paper"]
    parts = [
        soundfile.read(sent)[0]
        if name == "photo"
        else semodem.Modem(name, "ssb", sample_rate=8000).modulate(DIGIT)
        for name in models
    ]
    soundfile.write(tmp_path / "all.wav", np.concatenate(parts), 8000)
    images = cli("receive", tmp_path / "all.wav", "--json").json()["images"]
    assert [(image["model"], image["complete"]) for image in images] == [(name, True) for name in models]
    refused = cli("receive", "mnist-progressive", sent)
    assert (refused.status, "another model, photo:" in refused.err) == (2, True)


def test_the_radio_commands_need_neither_pytorch_nor_matplotlib(tmp_path):
    commands = [
        ["send", str(COFFEE), "--seconds", "4", "--effort", "fast", "--out", "a.wav"],
        ["channel", "a.wav", "b.wav", "--snr", "10"],
        ["receive", "b.wav", "--out", "out", "--json"],
    ]
    program = "import sys; sys.modules.update(torch=None, matplotlib=None)\n"
    program += "from semodem.cli.main import main; main()"
    for command in commands:
        done = subprocess.run(
            [sys.executable, "-c", program, *command], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["images"][0]["complete"]


def grey(level, side):
    pixels = np.full((side, side), level, np.uint8)
    return semodem.ReceivedImage(arrived=1, snr_db=0, pixels=pixels, size=(side, side), complete=True)


@pytest.mark.parametrize("side", [28, 100])
def test_two_receivers_on_one_folder_keep_every_picture_and_page(tmp_path, side):
    def receive(inbox, first):
        names = [inbox.add(grey(level, side))["file"] for level in range(first, first + 50)]
        inbox.write_page(f"page {first}")
        return names

    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(receive, [Inbox(tmp_path, []), Inbox(tmp_path, [])], [0, 50])
    assert [np.array(Image.open(name))[0, 0] for name in one + other] == list(range(100))
    assert sorted(page.read_text() for page in tmp_path.glob("index*.html")) == ["page 0", "page 50"]


def test_a_folder_that_was_moved_is_made_again(tmp_path):
    inbox = Inbox(tmp_path / "out", [])
    inbox.add(grey(1, 28))
    (tmp_path / "out").rename(tmp_path / "moved")
    inbox.add(grey(2, 28))
    assert sorted(path.relative_to(tmp_path).parts for path in tmp_path.rglob("*.png")) == [
        ("moved", "image-000000.png"),
        ("out", "image-000001.png"),
    ]
