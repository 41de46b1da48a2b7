"""The crop, rotation and alpha of AVIF and HEIC."""

import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image
from sample_data import write_image
from sample_images import (
    ALPHA,
    COLOUR,
    FORMATS,
    FULL_CHROMA,
    STORED,
    assert_reads_as,
    over_white,
    vips,
    vips_shows,
)

# A box with this profile is as long as a `clap` box, so one can replace the other in place.
PLACEHOLDER = b"x" * 28


def write(path, pixels, orientation=1, **options):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return write_image(path, pixels, exif=exif.tobytes(), **FORMATS[path.suffix[1:]][0], **options)


def write_cropped(path, pixels, clap, orientation=1, essential=True):
    content = bytearray(write(path, pixels, orientation, icc_profile=PLACEHOLDER, **FULL_CHROMA).read_bytes())
    at = content.index(b"colrprof" + PLACEHOLDER)
    content[at : at + 36] = b"clap" + struct.pack(">8i", *clap)
    box, index = content.index(b"ipco") + 4, 1
    while box != at - 4:
        box, index = box + int.from_bytes(content[box : box + 4]), index + 1
    first_item = content.index(b"ipma") + 15
    content[content.index(index, first_item)] |= 0x80 * essential
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("suffix", ["avif", "heic"])
@pytest.mark.parametrize("orientation", STORED)
def test_rotation_and_mirroring_move_the_alpha_too(tmp_path, suffix, orientation):
    alpha = (STORED[orientation][..., 1:2] // 6).astype(int) * 255 // 39
    path = write(
        tmp_path / f"a.{suffix}", np.dstack([STORED[orientation], alpha.astype(np.uint8)]), orientation
    )
    assert_reads_as(path, over_white(COLOUR), 3)


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
def test_an_avif_crop_comes_before_the_rotation(tmp_path, orientation):
    # 30 x 16 of 40 x 24, centred 3 to the right and 2 up.
    path = write_cropped(tmp_path / "a.avif", COLOUR, (30, 1, 32, 2, 6, 2, -2, 1), orientation)
    expected = np.rot90(COLOUR[2:18, 8:38], {1: 0, 3: 2, 6: -1, 8: 1}[orientation])
    assert_reads_as(path, expected, 3)
    assert_reads_as(path, vips_shows(path, "copy"), 2)


def test_an_avif_crop_applies_to_the_alpha_and_need_not_be_marked_essential(tmp_path):
    pixels = np.dstack([COLOUR, ALPHA])
    path = write_cropped(tmp_path / "a.avif", pixels, (39, 1, 23, 1, -1, 2, -1, 2), essential=False)
    assert_reads_as(path, over_white(COLOUR)[:23, :39], 3)


@pytest.mark.parametrize(
    "clap", [(50, 1, 9, 1, 0, 1, 0, 1), (9, 0, 9, 1, 0, 1, 0, 1), (8, 1, 8, 1, -30, 1, 0, 1)]
)
def test_an_impossible_crop_is_ignored(tmp_path, clap):
    assert_reads_as(write_cropped(tmp_path / "a.avif", COLOUR, clap), COLOUR, 3)


def test_a_heic_crop(tmp_path):
    """HEVC codes only even sizes, so the encoder pads this picture and adds a crop."""
    path = write(tmp_path / "a.heic", COLOUR[:23, :37], 6)
    assert b"clap" in path.read_bytes()
    assert_reads_as(path, np.rot90(COLOUR[:23, :37], -1), 3)


def test_avif_alpha_without_a_size_as_old_encoders_wrote_it(tmp_path):
    path = write(tmp_path / "a.avif", np.dstack([COLOUR, ALPHA]))
    content = bytearray(path.read_bytes())
    first_item = content.index(b"ipma") + 15
    alpha_item = first_item + content[first_item - 1] + 3
    assert content[alpha_item] == content[first_item] == 1  # Both begin with the shared `ispe`.
    content[alpha_item] = content[alpha_item + 1]
    content[alpha_item + 1] = 0
    path.write_bytes(content)
    with pytest.raises(OSError, match="cannot identify"):
        Image.open(path)
    assert_reads_as(path, over_white(COLOUR), 3)


def test_premultiplied_alpha(tmp_path):
    path = write(tmp_path / "a.avif", np.dstack([COLOUR, ALPHA]), alpha_premultiplied=True)
    assert_reads_as(path, over_white(COLOUR), 3)
    premultiplied = Image.fromarray(np.dstack([COLOUR, ALPHA])).convert("RGBa")
    pillow_heif.from_bytes("RGBa", premultiplied.size, premultiplied.tobytes()).save(
        tmp_path / "a.heic", quality=95
    )
    assert_reads_as(tmp_path / "a.heic", over_white(COLOUR), 3)


def test_10_bits_with_alpha(tmp_path):
    pixels = np.dstack([COLOUR, ALPHA])
    deep = np.rint(pixels * (1023 / 255)).astype(np.uint16)
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(deep, 95, speed=10, bitspersample=10))
    assert_reads_as(tmp_path / "a.avif", over_white(COLOUR), 3)
    vips("copy", write_image(tmp_path / "a.png", pixels), f"{tmp_path / 'a.heic'}[bitdepth=10,Q=95]")
    assert_reads_as(tmp_path / "a.heic", over_white(COLOUR), 3)


@pytest.mark.parametrize(
    ("platform", "cure"), [("win-arm64", "Python for x64"), ("linux-x86_64", "--only-binary")]
)
def test_a_pillow_without_avif_gets_advice_that_is_true_there(cli, tmp_path, monkeypatch, platform, cure):
    pictures = [write(tmp_path / name, COLOUR) for name in ("a.avif", "a.png")]
    monkeypatch.setattr("PIL.features.check", lambda feature: feature != "avif")
    monkeypatch.setattr("sysconfig.get_platform", lambda: platform)
    for model, picture in zip(("photo-progressive", "photo"), pictures, strict=True):
        outcome = cli("send", model, picture, "--out", tmp_path / "a.wav")
        assert (outcome.status, cure in outcome.err) == (2, True)
