"""The Python interface: what is listed, what is found, and how the labels follow the channel."""

import warnings

import numpy as np
import pytest
import torch
from sample_data import write_image
from tiny import untrained_model

import semodem
from semodem.gallery.labelling import effective_snr_db
from semodem.gallery.listing import list_gallery
from semodem.research.channels import add_noise


def heard(link, images, snr_db, symbols):
    return add_noise(
        link.transmit(images, snr_db, symbols=symbols).symbols, snr_db, torch.Generator().manual_seed(0)
    )


def test_the_search_agrees_with_brute_force_on_link_embed(link, shop):
    gallery, files = semodem.Gallery(shop.folder, link), sorted(shop.folder.rglob("*.png"))
    query = link.embed(shop.queries[:1])[0]
    expected = sorted(zip((link.embed(files) @ query).tolist(), files, strict=True), reverse=True)
    matches = gallery.search(3 * query.numpy(), count=100)
    assert [(match.file, match.label) for match in matches] == [(f, f.parent.name) for _, f in expected]
    assert [match.similarity for match in matches] == pytest.approx([s for s, _ in expected], abs=1e-5)
    assert gallery.search(query) == gallery.search(query[None], 24)[:5]
    assert [match.file for match in gallery.search(query, 100, symbols=4)] == [file for _, file in expected]


def test_the_confidence_follows_the_accuracy_as_the_channel_worsens(link, shop):
    gallery, confidences = semodem.Gallery(shop.folder, link), []
    state = torch.get_rng_state()
    for snr_db, symbols in [(10, 16), (-5, 16), (-5, 2)]:
        got = gallery.link.receive(heard(link, shop.queries, snr_db, symbols), snr_db)
        given_a_class = got.probabilities[:, :-1] / (1 - got.probabilities[:, -1:])
        confidence, guess = given_a_class.max(dim=1)
        assert abs(confidence.mean() - (guess.numpy() == shop.truth).mean()) < 0.1
        confidences.append(float(confidence.mean()))
    assert confidences[0] > 0.9 > confidences[2] + 0.15
    assert confidences == sorted(confidences, reverse=True)
    assert torch.equal(state, torch.get_rng_state())


def test_each_image_is_calibrated_for_its_own_snr(link, shop):
    gallery = semodem.Gallery(shop.folder, link)
    symbols = heard(link, shop.queries[:2], 0, 4)
    together = gallery.link.receive(symbols, [-8, 12], planned_snr_db=0).probabilities
    for row, snr_db in enumerate([-8, 12]):
        alone = gallery.link.receive(symbols[row], snr_db, planned_snr_db=0).probabilities
        assert torch.allclose(alone[0], together[row], atol=1e-4)


def test_lost_symbols_lower_the_effective_snr():
    """Half of the symbols are perfect and half are lost, so the mean MMSE is 1/2, as it is at 0 dB."""
    snr_db = effective_snr_db(np.float32([[300, -300], [7, 7]]))
    assert snr_db.tolist() == pytest.approx([0, 7])


def test_a_modem_gives_the_gallerys_labels_and_none_for_strangers(link, shop, fashion):
    modem = semodem.Modem(semodem.Gallery(shop.folder, link).link)
    images = np.concatenate([shop.queries, fashion(2)[:30]])
    labels = np.array([got.label for got in modem.demodulate(modem.modulate(images, 10, symbols=32))])
    assert (labels[:120] == np.array(["boots", "luggage", "trousers"])[shop.truth]).mean() > 0.85
    assert (labels[120:] == "").mean() > 0.6


@pytest.mark.parametrize(("snr_db", "symbols"), [(10, 32), (0, 12)])
def test_few_strangers_get_a_label_with_high_confidence(link, fashion, tmp_path, snr_db, symbols):
    members, strangers = (0, 1, 2, 5, 8), (3, 4, 6, 7, 9)
    for label in members:
        for index, pixels in enumerate(fashion(label)[:10]):
            write_image(tmp_path / "half" / str(label) / f"{index}.png", pixels)
    images = np.concatenate([fashion(label)[10:70] for label in members + strangers])
    got = semodem.Gallery(tmp_path / "half", link).link.receive(heard(link, images, snr_db, symbols), snr_db)
    sure = (got.probabilities[:, :-1].amax(dim=1) > 0.9) & (got.labels < 5)
    assert sure[300:].float().mean() < 0.1 < sure[:300].float().mean()
    assert (got.labels[:300] == torch.arange(5).repeat_interleave(60)).float().mean() > 0.9


def test_a_modem_reports_the_probability_of_the_label_that_it_gives(link, fashion, tmp_path):
    """Two classes of one kind tell nothing: each has 1/4, and "none of these" keeps its prior of 1/2."""
    for index, pixels in enumerate(fashion(6)[:60]):
        write_image(tmp_path / "alike" / str(index % 2) / f"{index}.png", pixels)
    modem = semodem.Modem(semodem.Gallery(tmp_path / "alike", link).coder)
    got = modem.demodulate(modem.modulate(fashion(6)[60:80], 10, symbols=32))
    assert np.median([each.confidence for each in got if each.label]) == pytest.approx(0.25, abs=0.06)


def test_without_class_folders_the_model_keeps_its_own_labels(link, shop):
    gallery = semodem.Gallery(shop.folder / "boots", semodem.Gallery(shop.folder, link).link)
    assert (gallery.classes, gallery.link.classes) == ((), link.classes)
    assert gallery.search(gallery.features[2])[0].label is None


def test_one_picture_a_class_gives_labels_but_claims_no_confidence(link, shop):
    for file in shop.folder.rglob("[1-7].png"):
        file.unlink()
    with pytest.warns(semodem.SemodemNotice, match="without a confidence"):
        gallery = semodem.Gallery(shop.folder, link)
    got = gallery.link.receive(heard(link, shop.queries, 10, 32), 10)
    assert got.probabilities is None
    assert (got.labels.numpy() == shop.truth).mean() > 0.8


@pytest.mark.parametrize("recipe", ["mnist-paper", "cifar10-progressive"])
def test_other_models_with_features_serve_too(recipe, shop, monkeypatch):
    monkeypatch.setattr("semodem.gallery.labelling._TRIALS", 1)
    link = semodem.Link(untrained_model(recipe, (32, 32, 3), overrides={"tasks.retrieval.weight": 1}))
    with warnings.catch_warnings(action="ignore", category=semodem.SemodemNotice):
        gallery = semodem.Gallery(shop.folder, link)
        sent = link.transmit(shop.queries[:2], 5, symbols=8 if link.rateless else None)
    assert gallery.link.receive(sent.symbols, 5).probabilities.sum(dim=1).tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("names", "classes"),
    [
        (["a.png", "b.png"], [None, None]),
        (["a.png", "cat/2020/b.png", "dog/c.png", ".hidden/d.png"], [None, "cat", "dog"]),
        (["unpacked/cat/a.png", "unpacked/dog/b.png"], ["cat", "dog"]),
        (["test/cat/a.png", "train/cat/b.png", "train/dog/c.png"], ["cat", "cat", "dog"]),
        (["bus/a.png", "train/b.png"], ["bus", "train"]),
    ],
)
def test_the_folders_give_the_classes(names, classes, tmp_path, monkeypatch):
    for name in names:
        write_image(tmp_path / name, np.zeros((2, 2, 1), np.uint8))
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path, type(tmp_path)(".")):
        listing = list_gallery(folder)
        assert listing.classes == classes
        assert [folder / name for name in listing.names] == [folder / name for name in names[: len(classes)]]


def test_a_broken_file_is_named_and_skipped(link, shop):
    (shop.folder / "boots" / "3.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    (shop.folder / "luggage" / "gone.png").symlink_to("nowhere")
    with pytest.warns(semodem.SemodemNotice) as caught:
        gallery = semodem.Gallery(shop.folder, link)
    first, second = (str(each.message) for each in caught)
    assert (len(gallery), "3.png is damaged" in first, "gone.png" in second) == (23, True, True)
    file = shop.folder / "trousers" / "7.png"
    assert gallery.search(link.embed(file))[0].file == file


def test_bad_input_is_named(link, shop, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "a.jpg").write_text("text")
    for folder, model, cause in [
        ("empty", link, "empty holds no images"),
        ("absent", link, "Cannot read .*absent"),
        ("broken/a.jpg", link, "is a file"),
        ("broken", link, "No picture of the gallery .*a.jpg"),
        ("shop", "mnist-paper", "mnist-paper gives no features"),
    ]:
        with pytest.raises(semodem.SemodemError, match=cause):
            semodem.Gallery(tmp_path / folder, model)
    gallery = semodem.Gallery(shop.folder, link)
    for features in (None, "text", gallery.features[:2], gallery.features[0] * np.nan):
        with pytest.raises(semodem.SemodemError, match="features of one image"):
            gallery.search(features)
    with pytest.raises(semodem.SemodemError, match="number of matches"):
        gallery.search(gallery.features[0], 0)
    with pytest.raises(semodem.SemodemError, match="number of symbols"):
        gallery.search(gallery.features[0], symbols=2.5)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("listing.MAX_GALLERY_PICTURES", 23, "limit of 23 pictures"),
        ("listing.MAX_CLASSES", 2, "3 class folders"),
        ("embedding.MAX_GALLERY_VALUES", 24, "holds 24 pictures, but"),
    ],
)
def test_a_gallery_past_a_limit_is_refused(limit, value, message, link, shop, monkeypatch):
    monkeypatch.setattr(f"semodem.gallery.{limit}", value)
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.Gallery(shop.folder, link)
