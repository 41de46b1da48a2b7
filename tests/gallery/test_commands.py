"""`receive --gallery`, `listen --gallery` and their pages."""

import io
import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from live import free_port
from PIL import Image
from sample_data import write_image

import semodem
from semodem.gallery import embedding
from semodem.station.access import Access
from semodem.station.album import Album
from semodem.station.web import create_app

MODEL = "fashion-mnist-progressive"
MARKUP = "<i>\x1b&"


@pytest.fixture
def recording(link, shop, fashion, tmp_path):
    """A boot of the gallery, trousers that it lacks, and a pullover, which is of none of its classes."""
    images = np.stack([fashion(9)[3], shop.queries[80], fashion(2)[0]])
    semodem.Modem(link).modulate(images, 20, symbols=64).tofile(tmp_path / "three.cf32")
    return tmp_path / "three.cf32"


def test_receive_gives_labels_and_matches(cli, shop, recording):
    boot, trousers, pullover = cli("receive", MODEL, recording, "--gallery", shop.folder, "--json").json()[
        "images"
    ]
    assert (boot["label"], trousers["label"], pullover["label"]) == ("boots", "trousers", None)
    assert (boot.keys() - pullover.keys(), pullover.keys() - boot.keys()) == (
        {"confidence"},
        {"nothing_near"},
    )
    file = str(shop.folder / "boots" / "3.png")
    assert boot["matches"][0] == {"file": file, "similarity": pytest.approx(1, abs=0.01), "label": "boots"}
    lines = cli("receive", MODEL, recording, "--gallery", shop.folder).out.splitlines()
    assert f"boots         nearest: {file} 1.00, " in lines[0]
    assert "(nothing near)" in lines[2]


def test_names_stay_text_on_the_page_and_in_the_terminal(cli, shop, recording, tmp_path):
    (shop.folder / "boots").rename(shop.folder / (MARKUP + os.fsdecode(b"\xff")))
    outcome = cli("receive", MODEL, recording, "--gallery", shop.folder, "--out", tmp_path / "out")
    assert (outcome.status, "\x1b" in outcome.out) == (0, False)
    page = (tmp_path / "out" / "index.html").read_text("utf-8")
    assert r"&lt;i&gt;\x1b&amp;\udcff/3.png" in page
    assert ("<i>" in page, page.count("data:image/jpeg"), page.count("Nothing near")) == (False, 15, 1)


def test_a_model_without_features_is_refused(cli, shop, recording):
    outcome = cli("receive", "fashion-mnist-paper", recording, "--gallery", shop.folder)
    assert (outcome.status, "gives no features" in outcome.err) == (2, True)


def test_ctrl_c_ends_the_embedding_and_the_next_start_goes_on(cli, shop, recording, monkeypatch):
    read_image = embedding.read_image
    with monkeypatch.context() as patch:
        patch.setattr(
            embedding, "read_image", lambda path: signal.raise_signal(signal.SIGINT) or read_image(path)
        )
        outcome = cli("receive", MODEL, recording, "--gallery", shop.folder)
    assert (outcome.status, outcome.out) == (130, "")
    assert "23 new or changed" in cli("receive", MODEL, recording, "--gallery", shop.folder).err


def test_listen_logs_what_receive_gives(cli, shop, recording, tmp_path, monkeypatch):
    expected = cli("receive", MODEL, recording, "--gallery", shop.folder, "--json").json()["images"]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(recording.read_bytes())))
    flags = "--input", "-", "--out", tmp_path / "out", "--port", free_port(), "--gallery", shop.folder
    outcome = cli("listen", MODEL, *flags)
    assert (outcome.status, outcome.out.count("nearest: ")) == (0, 3)
    records = map(json.loads, (tmp_path / "out" / "log.jsonl").read_text().splitlines())
    for record, wanted in zip(records, expected, strict=True):
        assert (record["label"], record["matches"]) == (wanted["label"], wanted["matches"])


def test_the_live_page_serves_only_pictures_within_the_gallery(link, shop, fashion, tmp_path):
    write_image(tmp_path / "outside.png", fashion(0)[0])
    (shop.folder / "link.png").symlink_to(tmp_path / "outside.png")
    album, gallery = Album(tmp_path / "out"), semodem.Gallery(shop.folder, link)
    album.gallery = gallery
    album.add(semodem.ReceivedImage(arrived=1, snr_db=0, features=gallery.features[0].numpy()))
    list(album.save())
    client = create_app("", Access("127.0.0.1", 80, None), SimpleNamespace(album=album)).test_client()
    linked, other, *_ = client.get("/api/pictures").json[0]["nearest"]
    assert linked["name"] == "link.png"
    served = np.array(Image.open(io.BytesIO(client.get(f"/gallery/{other['index']}.jpg").data)), int)
    assert np.abs(served - np.array(Image.open(shop.folder / other["name"]))).mean() < 4
    for path in (f"{linked['index']}.jpg", "25.jpg", "-1.jpg", "../outside.png", "boots/0.png"):
        assert client.get(f"/gallery/{path}").status_code == 404


def test_receive_with_a_gallery_imports_no_pytorch(shop, recording):
    arguments = ["receive", MODEL, str(recording), "--gallery", str(shop.folder)]
    script = (
        f"import sys; sys.modules['torch'] = None; from semodem.cli.main import main; main({arguments!r})"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "trousers" in done.stdout) == (0, True), done.stderr


def test_without_the_flag_nothing_of_the_gallery_is_imported():
    modules = "semodem.cli.main, semodem.reporting.inbox, semodem.station.web"
    script = f"import sys, {modules}; sys.exit('semodem.gallery' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
