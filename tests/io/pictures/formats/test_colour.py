"""The profiles come from libvips, and so does the truth, unless a closed form gives it."""

import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from sample_data import write_image
from sample_images import (
    ALPHA,
    COLOUR,
    FORMATS,
    FULL_CHROMA,
    GREY,
    assert_reads_as,
    over_white,
    png_chunk,
    vips,
    vips_shows,
)

from semodem.io.pictures import as_batch, read_image
from semodem.io.pictures.formats.colour import SRGB_CHROMATICITIES, rgb_profile
from semodem.support.errors import SemodemError

TO_SRGB = "icc_transform", "srgb", "--embedded", "--intent", "perceptual"
# From linear Display P3 to linear sRGB, both under D65.
P3_TO_SRGB = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])


def linear(pixels):
    level = pixels / 255
    return np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)


def encoded(light):
    light = light.clip(0, 1)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


AS_P3 = encoded(linear(COLOUR) @ P3_TO_SRGB.T)
"""What COLOUR's values look like if they are Display P3."""


def vips_profile(folder, name):
    vips(
        "icc_transform",
        write_image(folder / "in.png", COLOUR),
        folder / "out.tif",
        name,
        "--input-profile=srgb",
    )
    with Image.open(folder / "out.tif") as image:
        return image.info["icc_profile"]


@pytest.fixture(scope="module")
def p3(tmp_path_factory):
    return vips_profile(tmp_path_factory.mktemp("p3"), "p3")


def png_with(path, pixels, **chunks):
    content = write_image(path, pixels).read_bytes()
    added = b"".join(png_chunk(kind.encode(), body) for kind, body in chunks.items())
    path.write_bytes(content[:33] + added + content[33:])
    return path


@pytest.mark.parametrize("suffix", ["png", "jpg", "tiff", "webp", "avif", "heic"])
def test_display_p3_becomes_srgb(tmp_path, p3, suffix):
    assert np.abs(AS_P3 - COLOUR).mean() > 8
    options, tolerance = FORMATS[suffix]
    path = write_image(tmp_path / f"a.{suffix}", COLOUR, icc_profile=p3, **options)
    assert_reads_as(path, AS_P3, tolerance + 0.6)
    assert_reads_as(path, vips_shows(path, *TO_SRGB), tolerance + 0.6)
    with Image.open(path) as image:
        image.load()
        assert np.array_equal(as_batch(image, COLOUR.shape)[0], read_image(path))


def test_the_profile_of_a_bmp_file(tmp_path, p3):
    rows = COLOUR[::-1, :, ::-1].tobytes()
    header = struct.pack(
        "<IiiHHII32x4s48x4I", 124, 40, 24, 1, 24, 0, len(rows), b"DEBM", 4, 124 + len(rows), len(p3), 0
    )
    (tmp_path / "a.bmp").write_bytes(b"BM" + struct.pack("<3I", 0, 0, 138) + header + rows + p3)
    assert_reads_as(tmp_path / "a.bmp", AS_P3, 0.6)


def test_the_profile_of_a_jpeg_2000_file(tmp_path, p3):
    content = write_image(tmp_path / "a.jp2", COLOUR).read_bytes()
    header, colr = content.index(b"jp2h") - 4, content.index(b"colr") - 4
    body = content[header + 4 : colr] + struct.pack(">I4s3B", 11 + len(p3), b"colr", 2, 0, 0) + p3
    (tmp_path / "a.jp2").write_bytes(
        content[:header] + (4 + len(body)).to_bytes(4) + body + content[colr + 15 :]
    )
    assert_reads_as(tmp_path / "a.jp2", AS_P3, 0.6)


def test_colours_are_converted_before_they_are_laid_over_white(tmp_path, p3):
    path = write_image(tmp_path / "a.png", np.dstack([COLOUR, ALPHA]), icc_profile=p3)
    assert_reads_as(path, over_white(AS_P3), 0.6)


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_cmyk_with_a_press_profile(tmp_path, suffix):
    """The profile is so large that JPEG splits it over many segments."""
    path = tmp_path / f"a.{suffix}"
    vips("icc_transform", write_image(tmp_path / "a.png", COLOUR), path, "cmyk", "--input-profile=srgb")
    assert_reads_as(path, vips_shows(path, *TO_SRGB, "--black-point-compensation"), 1.5)


def test_an_srgb_profile_changes_no_value(tmp_path):
    noise = np.random.default_rng(0).integers(256, size=(64, 64, 3), dtype=np.uint8)
    for profile in (
        vips_profile(tmp_path, "srgb"),
        ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
    ):
        assert_reads_as(write_image(tmp_path / "a.png", noise, icc_profile=profile), noise)
    chromaticities = struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
    assert_reads_as(png_with(tmp_path / "a.png", noise, gAMA=(45455).to_bytes(4), cHRM=chromaticities), noise)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_linear_light_keeps_its_shadows(tmp_path, dtype):
    """Cut to 8 bits before the conversion, these values would all be 0 or 13."""
    dark = COLOUR // 20
    light = np.rint(linear(dark) * 65535) if dtype == "u2" else linear(dark)
    tifffile.imwrite(
        tmp_path / "a.tif",
        light.astype(dtype),
        photometric="rgb",
        iccprofile=rgb_profile(SRGB_CHROMATICITIES, 1.0),
    )
    assert_reads_as(tmp_path / "a.tif", dark, 0.3)


def test_a_grey_profile(tmp_path):
    path = write_image(tmp_path / "a.png", GREY, icc_profile=imagecodecs.cms_profile("gray", gamma=1.8))
    assert_reads_as(path, encoded((GREY / 255) ** 1.8), 0.6)


def test_the_colour_chunks_of_png(tmp_path):
    path, p3 = tmp_path / "a.png", struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)
    assert_reads_as(png_with(path, COLOUR, cHRM=p3), AS_P3, 0.6)
    assert_reads_as(png_with(path, COLOUR, cICP=bytes([12, 13, 0, 1]), sRGB=b"\0"), AS_P3, 0.6)
    assert_reads_as(png_with(path, COLOUR, sRGB=b"\0", cHRM=p3), COLOUR)
    assert_reads_as(png_with(path, COLOUR, cHRM=bytes(32), gAMA=bytes(4)), COLOUR)
    for pixels in COLOUR, GREY:
        assert_reads_as(png_with(path, pixels, gAMA=(100_000).to_bytes(4)), encoded(pixels / 255), 0.6)


@pytest.mark.parametrize("suffix", ["avif", "heic"])
def test_the_code_points_of_avif_and_heic(tmp_path, suffix):
    # Unless they are given, older versions of pillow-heif write no code points.
    points = {"color_primaries": 1, "transfer_characteristics": 13, "matrix_coefficients": 6}
    options = FORMATS[suffix][0] | FULL_CHROMA | points | {"full_range_flag": 1}
    path = write_image(tmp_path / f"a.{suffix}", COLOUR, **options)
    before, _, after = path.read_bytes().partition(b"colrnclx")
    path.write_bytes(before + b"colrnclx" + struct.pack(">HH", 12, 13) + after[4:])
    assert_reads_as(path, AS_P3, 2)
    path.write_bytes(before + b"colrnclx" + struct.pack(">HH", 9, 16) + after[4:])
    with pytest.raises(SemodemError, match=r"HDR picture \(PQ\)"):
        read_image(path)


@pytest.mark.parametrize("length", [9, 140, 300])
def test_a_damaged_profile_gives_a_notice_and_the_stored_values(tmp_path, p3, notices, length):
    assert_reads_as(write_image(tmp_path / "a.png", COLOUR, icc_profile=p3[:length]), COLOUR)
    (message,) = notices()
    assert "a.png is damaged, so its colours are taken to be sRGB" in message
