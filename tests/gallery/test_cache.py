"""Which files are decoded again, and that the features are right whatever happened to the cache."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from sample_data import write_image

import semodem
from semodem.gallery import embedding
from semodem.gallery.cache import FeatureCache

FIXTURE = Path(__file__).parents[1] / "fixtures" / "gallery-1"


@pytest.fixture
def reopen(link, shop, monkeypatch):
    """Opens the gallery, checks its features against `Link.embed`, and returns the files that it decoded."""
    decoded, read_image = [], embedding.read_image
    monkeypatch.setattr(embedding, "read_image", lambda path: decoded.append(path) or read_image(path))

    def reopen(folder=shop.folder, model=link, **options):
        decoded.clear()
        gallery = semodem.Gallery(folder, model, **options)
        expected = model.embed([folder / name for name in gallery.names])
        assert torch.allclose(gallery.features, expected, atol=1e-4)
        return [path.relative_to(folder).as_posix() for path in decoded]

    return reopen


def cache_files(folder, link):
    return sorted(FeatureCache(folder, link.coder).folder.iterdir())


def test_only_new_and_changed_files_are_embedded_again(reopen, shop, fashion, capsys):
    write_image(shop.folder / "boots" / "x.bmp", fashion(9)[20])
    before = sorted(shop.folder.rglob("*"))
    assert len(reopen()) == 25
    assert "25 new or changed" in capsys.readouterr().err
    assert (reopen(), capsys.readouterr().err) == ([], "")
    assert sorted(shop.folder.rglob("*")) == before

    status = (shop.folder / "boots" / "x.bmp").stat()
    write_image(shop.folder / "boots" / "x.bmp", fashion(9)[21])  # The same size, and then the same time.
    os.utime(shop.folder / "boots" / "x.bmp", ns=(status.st_atime_ns, status.st_mtime_ns))
    write_image(shop.folder / "boots" / "new.png", fashion(9)[22])
    (shop.folder / "boots" / "0.png").unlink()
    (shop.folder / "boots" / "1.png").touch()
    (shop.folder / "luggage").rename(shop.folder / "bags")
    assert reopen() == ["boots/new.png", "boots/x.bmp"]
    assert reopen() == []


def test_other_weights_have_a_cache_of_their_own(reopen):
    reopen()
    assert len(reopen(model=semodem.load("mnist-progressive"))) == 24
    assert reopen() == []


def test_an_interrupted_embedding_keeps_what_it_did(reopen):
    answers = iter([False] * 10 + [True])
    with pytest.raises(KeyboardInterrupt):
        reopen(stop=lambda: next(answers))
    assert len(reopen()) == 14


def test_work_is_saved_on_the_way_and_the_files_are_merged(reopen, link, shop, monkeypatch):
    monkeypatch.setattr(embedding, "_SAVE_SECONDS", -1)
    saved = []
    reopen(stop=lambda: saved.append(len(list(FeatureCache(shop.folder, link.coder).read()))))
    assert saved == list(range(24))
    assert (len(cache_files(shop.folder, link)), reopen()) == (1, [])
    shutil.rmtree(shop.folder / "boots")
    assert reopen() == []
    assert len(list(FeatureCache(shop.folder, link.coder).read())) == 16


def test_a_large_gallery_keeps_the_inputs_of_a_sample(reopen, link, shop, monkeypatch):
    monkeypatch.setattr(embedding, "_MOST_PROBES", 6)
    reopen()
    assert sum(row.inputs is not None for row in FeatureCache(shop.folder, link.coder).read()) == 6
    assert reopen() == []
    monkeypatch.setattr(embedding, "_MOST_PROBES", 8)
    assert (len(reopen()), reopen()) == (2, [])


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-99], lambda old: old[:5000] + b"flip" + old[5004:]]
)
def test_a_damaged_cache_is_rebuilt(damage, reopen, link, shop):
    reopen()
    (file,) = cache_files(shop.folder, link)
    file.write_bytes(damage(file.read_bytes()))
    with pytest.warns(semodem.SemodemNotice, match="cache in .* is damaged"):
        assert len(reopen()) == 24
    assert (reopen(), file.exists()) == ([], False)


def test_a_newer_format_is_named_and_left_alone(reopen, link, shop):
    reopen()
    (file,) = cache_files(shop.folder, link)
    np.savez(file, format=3)
    with pytest.warns(semodem.SemodemNotice, match="format 3"):
        assert len(reopen()) == 24
    assert file.exists()


def test_a_cache_that_cannot_be_written_costs_only_time(reopen, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SEMODEM_CACHE", str(tmp_path / "file"))
    for _ in range(2):
        with pytest.warns(semodem.SemodemNotice, match="cannot be cached.*SEMODEM_CACHE"):
            assert len(reopen()) == 24


@pytest.mark.parametrize("file", ["cache.npz", "cache-2.npz"])
def test_a_cache_of_each_format_is_read(file, reopen, link, tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "old", ignore=shutil.ignore_patterns("*.npz"))
    cache = FeatureCache(folder, link.coder).folder
    cache.mkdir(parents=True)
    shutil.copy(FIXTURE / file, cache)
    assert reopen(folder) == []
    (row,) = {row.digest: row for row in FeatureCache(folder, link.coder).read()}.values()
    np.testing.assert_array_equal(
        row.inputs, np.array(Image.open(folder / "ramp.png"))[..., None], strict=True
    )
