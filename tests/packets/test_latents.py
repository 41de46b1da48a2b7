import os

import numpy as np
import pytest
from sample_data import write_image

import semodem
from semodem.coders import make_request, open_coder
from semodem.coders.analog import AnalogCoder
from semodem.io.pictures import conform
from semodem.research.data import fashion_sample
from semodem.support.catalogue import shipped_models

pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")


@pytest.fixture(scope="module")
def clothes():
    sample = fashion_sample().test
    return sample.read(np.arange(60)), sample.labels[:60]


@pytest.fixture
def no_backbone(monkeypatch):
    """A random projection of the pixels stands in for the backbone, which would have to be downloaded."""

    def prepare(coder, pixels):
        values = pixels[:, ::12, ::12].reshape(len(pixels), -1) / 128 - 1
        shape = values.shape[1], coder.model.description.features
        return (values @ np.random.default_rng(0).normal(size=shape) / 8).astype(np.float32)

    monkeypatch.setattr(AnalogCoder, "prepare", prepare)


@pytest.mark.usefixtures("no_backbone")
@pytest.mark.parametrize("model", shipped_models())
def test_every_shipped_model_works_without_being_named_at_the_receiver(model, photograph):
    coder, anyone = open_coder(model), semodem.Packets()
    for size, count in ((24, 1), (51, 5)):
        sent = semodem.Packets(coder, size=size).encode(photograph, count, 0.2, effort="fast")
        assert len(sent) == count
        assert max(map(len, sent)) <= size
        (got,) = anyone.decode(sent[count // 5 :])
        assert got.complete
        assert got.image is not None or got.features is not None
    assert got.image is None or got.image.shape[:2] == photograph.shape[:2]


@pytest.mark.parametrize("model", ["fashion-mnist-paper", "fashion-mnist-progressive"])
def test_a_label_comes_from_one_packet_of_24_bytes(model, clothes):
    packets = semodem.Packets(model, size=24)
    got = [packets.decode(packets.encode(image, 1))[0] for image in clothes[0]]
    names = open_coder(model).classes
    assert np.mean([one.label == names[label] for one, label in zip(got, clothes[1], strict=True)]) > 0.85


def test_packets_carry_the_papers_bits_and_a_lost_one_is_their_erasure(photograph):
    coder, image = open_coder("cifar10-paper"), photograph[30:62, 60:92]
    packets = semodem.Packets(coder, size=24)
    sent = packets.encode(image, 4)
    bits = (coder.encode(image[None]) > 0.5).astype(np.float32)
    assert np.array_equal(packets.decode(sent)[0].image, coder.decode(bits, (32, 32)).images[0])
    bits.reshape(-1, 2)[1::4] = 0.5
    (got,) = packets.decode(sent[:1] + sent[2:])
    assert (got.complete, got.needed) == (False, 1)
    assert np.array_equal(got.image, coder.decode(bits, (32, 32)).images[0])
    assert packets.decode(sent[:1] + sent[2:] + packets.encode(image, 4, first=4, count=1))[0].complete


def test_a_latent_that_fits_takes_no_more_room(clothes):
    packets = semodem.Packets("fashion-mnist-paper", size=200)
    sent = packets.encode(clothes[0][0], 3)
    assert [len(packet) for packet in sent] == [10 + 96 // 8] * 3
    assert all(packets.decode([packet])[0].complete for packet in sent)


@pytest.mark.usefixtures("no_backbone")
def test_features_come_nearer_with_more_bytes(photograph):
    coder, similarities = open_coder("features"), []
    pixels = conform(photograph, coder.image_shape)[None]
    request = make_request(20, coder.image_shape[:2], symbols=192)
    clean = coder.receive(coder.send(pixels, request).symbols, np.full((1, 1), 20, np.float32), request)
    for size in (24, 96, 255):
        packets = semodem.Packets(coder, size=size)
        similarities.append(packets.decode(packets.encode(photograph, 1))[0].features @ clean.features[0])
    assert similarities == sorted(similarities)
    assert similarities[1] > 0.85
    assert similarities[2] > 0.99


@pytest.mark.usefixtures("no_backbone")
def test_unpack_searches_a_gallery(cli, tmp_path):
    pictures = np.random.default_rng(0).integers(0, 256, (6, 14, 14, 3), np.uint8).repeat(12, 1).repeat(12, 2)
    for index, pixels in enumerate(pictures):
        write_image(tmp_path / "gallery" / "ab"[index % 2] / f"{index}.png", pixels)
    query = tmp_path / "gallery" / "b" / "3.png"
    assert cli("pack", "features", query, "--size", 96, "--out", tmp_path / "q.kiss").status == 0
    (got,) = cli("unpack", tmp_path / "q.kiss", "--gallery", tmp_path / "gallery", "--json").json()["images"]
    assert (got["matches"][0]["file"], got["matches"][0]["label"]) == (str(query), "b")


def test_a_named_model_takes_only_its_own_packets(clothes, sent):
    receiver = semodem.Packets("mnist-paper").receiver()
    for packet in [*semodem.Packets("fashion-mnist-paper").encode(clothes[0][0], 1), *sent]:
        assert receiver.feed(packet) == []
    assert [(why.split(":")[0], count) for why, count in receiver.counts.reasons.items()] == [
        ("are from another model, fashion-mnist-paper", 1),
        ("hold a photograph", 20),
    ]


def test_a_model_of_ones_own_must_be_named(progressive_file, clothes):
    packets = semodem.Packets(progressive_file, size=40)
    sent = packets.encode(clothes[0][0], 2)
    assert packets.decode(sent)[0].complete
    assert semodem.Packets().decode(sent) == []


def test_two_images_with_one_latent_stay_two(clothes):
    packets, image = semodem.Packets("fashion-mnist-paper", size=24), clothes[0][0]
    twin = image.copy()
    twin[0, 0] ^= 1
    (first,), (second,) = packets.encode(image, 1), packets.encode(twin, 1)
    assert first[7:-3] == second[7:-3]
    assert len(packets.decode([first, second, first])) == 2


def test_a_sensor_that_sees_the_same_thing_twice_is_heard_twice(clothes):
    packets, image = semodem.Packets("fashion-mnist-paper", size=24), clothes[0][0]
    noon, dusk, repeat = (packets.encode(image, 2, sighting=time) for time in ("noon", "dusk", "noon"))
    assert (len(packets.decode(noon + dusk + repeat)), repeat) == (2, noon)
    assert packets.encode(image, 2) == packets.encode(image, 2)


def test_pack_takes_a_file_that_is_saved_again_for_a_new_sighting(cli, clothes, tmp_path):
    camera, sent = tmp_path / "camera.png", [tmp_path / f"{run}.kiss" for run in range(3)]
    write_image(camera, clothes[0][0])
    for out, saved_at, first in zip(sent, (100, 100, 160), (0, 1, 0), strict=True):
        os.utime(camera, (saved_at, saved_at))
        assert cli("pack", "fashion-mnist-paper", camera, "--first", first, "--out", out).status == 0
    report = cli("unpack", *sent, "--json").json()
    assert (len(report["images"]), report["packets"]["spare"]) == (2, 1)


def test_a_coder_without_a_latent_form_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(AnalogCoder, "latent_form", lambda *_: None)
    with pytest.raises(semodem.SemodemError, match="has no form in packets"):
        semodem.Packets("features")
