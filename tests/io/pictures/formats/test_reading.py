import warnings

import numpy as np
import pytest
from PIL import Image
from sample_data import write_image
from sample_images import COLOUR, COLUMNS, FORMATS, GREY, STORED, assert_reads_as, png_bytes

from semodem.io.pictures import conform, conform_colours, read_image
from semodem.io.pictures.formats import heif, pillow_images
from semodem.support.errors import SemodemError


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_under_any_name(tmp_path, suffix):
    options, tolerance = FORMATS[suffix]
    path = write_image(tmp_path / f"a.{suffix}", COLOUR, **options)
    assert_reads_as(path, COLOUR, tolerance)
    assert_reads_as(path.rename(tmp_path / "мой 猫 (1).JPEG"), COLOUR, tolerance)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_truncated_file_is_named(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(256, size=(48, 48, 3), dtype=np.uint8)
    path = write_image(tmp_path / f"cut.{suffix}", noise, **FORMATS[suffix][0])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with warnings.catch_warnings(record=True) as others, pytest.raises(SemodemError, match=r"cut\..*whole"):
        read_image(path)
    assert not others


@pytest.mark.parametrize(
    ("suffix", "orientation"),
    [("jpg", turn) for turn in STORED]
    + [(suffix, 6) for suffix in ("png", "tiff", "lzw.tif", "webp", "avif", "heic")],
)
def test_exif_rotation(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    options, tolerance = FORMATS[suffix]
    path = write_image(tmp_path / f"a.{suffix}", STORED[orientation], exif=exif.tobytes(), **options)
    assert_reads_as(path, COLOUR, tolerance)


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
def test_broken_exif_does_not_cost_the_picture(tmp_path, suffix):
    options, tolerance = FORMATS[suffix]
    path = write_image(tmp_path / f"a.{suffix}", COLOUR, exif=b"Exif\0\0not a TIFF header", **options)
    assert_reads_as(path, COLOUR, tolerance)


@pytest.mark.parametrize("suffix", ["jpg", "tiff"])
def test_cmyk(tmp_path, suffix):
    inks = np.dstack([255 - COLOUR, np.zeros_like(GREY)])
    Image.frombytes("CMYK", (40, 24), inks.tobytes()).save(tmp_path / f"a.{suffix}", **FORMATS[suffix][0])
    assert_reads_as(tmp_path / f"a.{suffix}", COLOUR, FORMATS[suffix][1])


@pytest.mark.parametrize(
    ("suffix", "kind"), [("png", "<u2"), ("tiff", "<u2"), ("tiff", ">u2"), ("pgm", "<u2")]
)
def test_16_bits_are_scaled_and_not_clipped(tmp_path, suffix, kind):
    assert_reads_as(write_image(tmp_path / f"a.{suffix}", (GREY.astype(int) * 257).astype(kind)), GREY)


def test_16_bit_colour(tmp_path):
    rows = b"".join(b"\0" + row.tobytes() for row in (COLOUR.astype(int) * 257).astype(">u2"))
    (tmp_path / "a.png").write_bytes(png_bytes(40, 24, 16, 2, rows))
    assert_reads_as(tmp_path / "a.png", COLOUR)


def test_floats_one_bit_and_grey_palettes(tmp_path):
    assert_reads_as(write_image(tmp_path / "a.tiff", GREY / np.float32(255)), GREY)
    assert_reads_as(write_image(tmp_path / "a.png", GREY > 128), (GREY > 128) * 255)
    assert_reads_as(write_image(tmp_path / "a.gif", GREY), GREY)


@pytest.mark.parametrize("pixels", [COLOUR, GREY], ids=["colour", "grey"])
def test_transparency_lies_over_white(tmp_path, pixels):
    alpha = (COLUMNS * 255 // 39).astype(np.uint8)[..., None]
    expected = np.rint(pixels * (alpha / 255) + 255 * (1 - alpha / 255))
    assert_reads_as(write_image(tmp_path / "a.png", np.dstack([pixels, alpha])), expected)


@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_palette_with_a_transparent_entry(tmp_path, suffix):
    image = Image.frombytes("P", (3, 1), bytes([0, 1, 2]))
    image.putpalette([200, 0, 0, 0, 0, 0, 0, 9, 90])
    image.save(tmp_path / f"a.{suffix}", transparency=1)
    assert_reads_as(tmp_path / f"a.{suffix}", np.array([[[200, 0, 0], [255, 255, 255], [0, 9, 90]]]))


def test_an_animation_gives_its_first_frame(tmp_path):
    later = [Image.fromarray(255 - COLOUR)]
    assert_reads_as(write_image(tmp_path / "a.gif", COLOUR, save_all=True, append_images=later), COLOUR, 6)


def test_heic_without_its_extra_names_it(tmp_path, monkeypatch):
    path = write_image(tmp_path / "a.heic", COLOUR)
    without = tuple(name for name in pillow_images.pillow_formats() if name != "HEIF")
    monkeypatch.setattr(heif, "pillow_formats", lambda: without)
    with pytest.raises(SemodemError, match="'heif' extra"):
        read_image(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>404</html>", "not an image"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "not an image"),
        (b"\xff\x0a" + bytes(40), "does not read: JPEG XL"),
        (b"\xff\xd8\xff\xc1\0\x0b\x0c\0\x08\0\x08\x01\x01\x11\0", "does not read: JPEG with 12 bits"),
        (png_bytes(16_385, 1), "over the limit of 16,384 a side"),
        (png_bytes(10_000, 10_000), "64,000,000 in all"),
        (png_bytes(100_000, 100_000), "over the limit of 16,384 a side"),
        (b"P5 100000 100000 255 ", "over the limit of 64,000,000 pixels"),
    ],
)
def test_bad_files_are_refused(tmp_path, content, cause):
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(SemodemError, match=cause):
        read_image(tmp_path / "a.png")


def test_a_missing_file_is_named_as_plain_text(tmp_path):
    with pytest.raises(SemodemError, match=r"Cannot read .*a\\x1b\[2J.png: No such file"):
        read_image(tmp_path / "a\x1b[2J.png")


def test_conform_uses_luma_and_averages_when_it_shrinks(notices):
    assert conform(COLOUR, (24, 40, 3)) is COLOUR
    assert not notices()
    assert np.abs(conform(COLOUR, (24, 40, 1))[..., 0] - COLOUR @ [0.299, 0.587, 0.114]).max() < 0.51
    stripes = (COLUMNS % 2 * 255).astype(np.uint8)[..., None]
    assert np.abs(conform(stripes, (6, 5, 3)) - 127.5).max() < 8
    assert np.array_equal(conform_colours(GREY, 3), GREY.repeat(3, axis=2))


def test_many_files_give_one_notice(tmp_path, notices):
    paths = [write_image(tmp_path / f"{size}.png", COLOUR[:size]) for size in (5, 9, 20)]
    for path in paths:
        assert conform(read_image(path), (8, 6, 1)).shape == (8, 6, 1)
    assert notices() == ["Images of another size or colour mode are converted to 6 x 8 grey."]
