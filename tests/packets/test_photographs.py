import random

import numpy as np
import pytest
from PIL import Image

import semodem
from semodem.coders.photo import base_layer
from semodem.packets.filling import filled_base_layer
from semodem.packets.sizing import best_bracket


def psnr(picture, reference):
    return 10 * np.log10(255**2 / np.mean((picture.astype(float) - reference) ** 2))


def test_any_packets_up_to_the_loss_may_be_missing(packets, sent, whole, photograph):
    assert [len(packet) for packet in sent] == [100] * 20
    assert psnr(whole, photograph) > 28
    for some in (sent[4:], sent[:16], random.Random(0).sample(sent, 16) * 2):
        (got,) = packets.decode(some)
        assert isinstance(got, semodem.ReceivedImage)
        assert (got.complete, got.needed, got.lost, got.cause) == (True, 0, False, None)
        assert np.array_equal(got.image, whole)


def test_far_fewer_give_a_preview_that_says_so(packets, sent, whole, photograph):
    previews = [packets.decode(some)[0] for some in (sent[-6:], sent[:6], sent[3:18])]
    assert [(got.complete, got.needed) for got in previews] == [(False, 10), (False, 10), (False, 1)]
    assert all(np.array_equal(got.image, previews[0].image) for got in previews)
    assert 15 < psnr(previews[0].image, photograph) < psnr(whole, photograph) - 5
    (nothing,) = packets.decode(sent[:5])
    assert (nothing.lost, nothing.image, nothing.needed) == (True, None, 11)


def test_a_receiver_gives_each_improvement_once(packets, sent, whole):
    receiver = packets.receiver()
    given = {count: got for count, packet in enumerate(sent[::-1], 1) for got in receiver.feed(packet)}
    assert {count: got.complete for count, got in given.items()} == {6: False, 16: True}
    assert np.array_equal(given[16].image, whole)
    assert (receiver.flush(), receiver.counts.used, receiver.counts.spare) == ([], 16, 4)


def test_further_packets_fit_those_of_a_run_with_other_threads(packets, photograph, monkeypatch):
    large = photograph.repeat(2, axis=0).repeat(2, axis=1)
    sent, receiver = packets.encode(large, 20, effort="fast"), packets.receiver()
    for packet in sent[:7]:
        receiver.add(packet)
    (needed,) = receiver.needed.values()
    base_layer._recent_frames.clear()
    monkeypatch.setattr("torch.get_num_threads", lambda: 3)
    further = semodem.Packets(size=100).encode(large, 20, effort="fast", first=5000, count=needed)
    assert [len(receiver.feed(packet)) for packet in further] == [0] * 12 + [1]
    assert np.array_equal(packets.decode(further + sent[:7])[0].image, packets.decode(sent)[0].image)


@pytest.mark.parametrize(("size", "count"), [(24, 1), (25, 3), (24, 30), (51, 1), (233, 1), (2000, 1)])
def test_any_budget_gives_a_picture(size, count, photograph):
    packets = semodem.Packets(size=size)
    sent = packets.encode(photograph, count, loss=0.3, effort="fast")
    assert [len(packet) for packet in sent] == [size] * count
    (got,) = packets.decode(sent[int(0.3 * count) :])
    assert got.complete
    assert psnr(got.image, photograph) > psnr(photograph.mean(axis=(0, 1)), photograph)


@pytest.mark.parametrize("shape", [(1, 1, 3), (5, 3000, 3), (3000, 5, 3), (300, 400, 3), (40, 30)])
@pytest.mark.parametrize(("size", "count"), [(24, 1), (200, 6)])
def test_a_plain_picture_of_any_shape_keeps_its_size(shape, size, count, notices):
    packets = semodem.Packets(size=size)
    image = Image.fromarray(np.full(shape, 102, np.uint8))
    (got,) = packets.decode(packets.encode(image, count, loss=0.2, effort="fast")[-4:])
    assert got.complete
    assert got.image.shape == (*shape[:2], 3)
    assert np.abs(got.image.astype(int) - 102).max() <= 4


def test_a_large_picture_is_reduced_and_comes_back_at_its_size(photograph):
    large = np.array(Image.fromarray(photograph).resize((2100, 1400), Image.Resampling.BICUBIC))
    packets = semodem.Packets()
    (got,) = packets.decode(packets.encode(large, 2, effort="fast"))
    assert got.pixels.size < large.size / 4
    assert psnr(got.image, large) > 21


@pytest.mark.parametrize("length", [60, 400, 3000])
def test_a_bracket_holds_the_length_between_near_quantisers(photograph, length):
    _, fitting, too_long = best_bracket(photograph, length)
    assert fitting.message.length <= length < too_long.message.length
    assert fitting.message.quantiser - too_long.message.quantiser in (1, 2)


def test_the_budget_is_filled(photograph):
    used = [filled_base_layer(photograph, n, "fast").message.length / n for n in range(900, 2500, 270)]
    assert min(used) > 0.95
    assert 0.98 < np.mean(used) <= max(used) <= 1


@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        ({"size": 23}, {}, "from 24 to 2,000"),
        ({"size": 2001}, {}, "from 24 to 2,000"),
        ({}, {"packets": 0}, "number of packets"),
        ({}, {"packets": 2.5}, "number of packets"),
        ({}, {"packets": 1025}, "at most 1,024"),
        ({}, {"loss": 20}, "such as 0.2"),
        ({}, {"loss": float("nan")}, "such as 0.2"),
        ({}, {"first": 8190}, "from 0 to 8,188"),
        ({}, {"effort": "quick"}, "Unknown effort"),
        ({}, {"image": np.zeros((2, 9, 9, 3), np.uint8)}, "2 images"),
    ],
)
def test_mistakes_are_named(options, arguments, words, photograph):
    with pytest.raises(semodem.SemodemError, match=words):
        semodem.Packets(**options).encode(**{"image": photograph, "packets": 4} | arguments)


def test_one_packet_in_place_of_a_list_is_named(packets, sent):
    with pytest.raises(semodem.SemodemError, match="list of bytes"):
        packets.decode(sent[0])
    assert packets.decode(map(bytearray, sent))[0].complete
