import base64
import io

import numpy as np
import pytest
import torch
from PIL import Image

import semodem
from semodem.phy import Qam
from semodem.research.data import fashion_sample
from semodem.research.storage import load_model


def pictures(address):
    strip = np.array(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))
    return np.stack(np.hsplit(strip, 10))


def test_the_table_covers_both_links_and_names_the_page(demo):
    assert list(demo.rows) == list(range(-10, 11, 2))
    assert all(2 * int(progressive[0]) <= int(paper[0]) for paper, progressive in demo.rows.values())
    assert "1,000" in demo.printed
    assert str(demo.page.resolve()) in demo.printed
    assert demo.page.stat().st_size < 3_000_000


@pytest.mark.parametrize(("column", "model"), [(0, "fashion-mnist-paper"), (1, "fashion-mnist-progressive")])
def test_the_figures_are_those_of_eval(demo, cli, column, model):
    """Its noise is another draw. Two accuracies then differ by 1.2 points at one standard deviation."""
    row = demo.rows[-2][column]
    budget = ["--symbols", row[0]] if column else []
    outcome = cli(
        "eval", model, "--data", fashion_sample().folder, "--snr=-2", "--json", "--device=cpu", *budget
    )
    (point,) = outcome.json()["points"]
    assert float(row[0]) == point["symbols_per_image"]
    assert float(row[1]) == pytest.approx(100 * point["accuracy"], abs=3)
    assert float(row[2]) == pytest.approx(point["psnr_db"], abs=0.15)


def test_the_pictures_sent_are_the_first_of_each_class(demo):
    test = fashion_sample().test
    first = np.array([list(test.labels).index(label) for label in range(10)])
    assert np.array_equal(pictures(demo.data["sent"]), test.read(first)[..., 0])


def test_the_points_are_the_links_symbols_under_noise_of_the_stated_power(demo):
    data, link = demo.data, semodem.load("fashion-mnist-paper")
    for snr_db, row in zip(data["snrs"], data["paper"], strict=True):
        sent, received = (np.array(row[0][name]) @ [1, 1j] for name in ("sentPoints", "receivedPoints"))
        np.testing.assert_allclose(sent, link.transmit(pictures(data["sent"]), snr_db).symbols, atol=1e-3)
        # At least 160 draws, so a deviation of 8 %.
        assert np.mean(np.abs(received - sent) ** 2) == pytest.approx(10 ** (-snr_db / 10), rel=0.25)


@pytest.mark.parametrize("order", [4, 16, 64])
def test_the_zones_drawn_are_where_the_demodulator_erases(demo, order):
    positions = np.random.default_rng(0).uniform(-2, 2, 500)
    inside = sum(
        (low <= positions) & (positions <= high) for low, high in demo.data["orders"][str(order)]["zones"]
    )
    margin = load_model("fashion-mnist-paper").scheme.settings.margin
    values = Qam(order).demodulate(torch.tensor(positions + 9j)[:, None], margin)
    assert np.array_equal(inside, (values == 0.5).sum(dim=1))


def test_the_papers_pictures_and_labels_come_from_the_bits_shown(demo):
    model, trial = load_model("fashion-mnist-paper"), demo.data["paper"][2][0]
    values = torch.tensor([["0?1".index(bit) / 2 for bit in bits] for bits in trial["receivedBits"]])
    outputs = model.outputs(model.scheme.decode(values, model.size))
    assert trial["labels"] == outputs["probabilities"].argmax(dim=1).tolist()
    assert np.abs(pictures(trial["pictures"]) - outputs["images"][..., 0].int().numpy()).max() <= 1


def test_the_progressive_pictures_come_from_prefixes_of_one_noisy_stream(demo):
    data, link = demo.data, semodem.load("fashion-mnist-progressive")
    sent = link.transmit(pictures(data["sent"]), 0, symbols=64).symbols.numpy()
    first = np.unique(fashion_sample().test.labels, return_index=True)[1]
    noise = np.random.default_rng(0).standard_normal((64, 1000, 2), np.float32) @ [1, 1j]
    noisy = sent + noise.T[first] / np.sqrt(2)
    for length, trial in zip(data["lengths"], data["progressive"][data["snrs"].index(0)], strict=True):
        received = link.receive(noisy[:, :length], 0)
        assert trial["labels"] == received.labels.tolist()
        assert np.abs(pictures(trial["pictures"]) - received.images.int().numpy()).max() <= 1


def test_an_output_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "taken").write_text("kept")
    outcome = cli("demo", "--out", tmp_path / "taken")
    assert (outcome.status, outcome.out) == (2, "")
    assert "it is a file" in outcome.err
    assert (tmp_path / "taken").read_text() == "kept"


def test_the_search_holds_none_of_the_sent_pictures(demo):
    content = base64.b64decode(demo.data["search"]["pictures"].partition(",")[2])
    gallery = np.hsplit(np.array(Image.open(io.BytesIO(content))), len(demo.data["search"]["labels"]))
    assert not {held.tobytes() for held in gallery} & {sent.tobytes() for sent in pictures(demo.data["sent"])}
