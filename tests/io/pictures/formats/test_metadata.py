"""Large or damaged metadata never costs the picture, and no metadata is transmitted."""

import struct
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms
from sample_data import write_image
from sample_images import (
    COLOUR,
    FORMATS,
    FULL_CHROMA,
    GREY,
    STORED,
    assert_reads_as,
    png_bytes,
    png_chunk,
    vips_shows,
)

import semodem
from semodem.io.pictures import read_image
from semodem.support.catalogue import shipped_models
from semodem.support.errors import SemodemError

XMP = b"<x:xmpmeta>" + b" " * 3_000_000 + b"</x:xmpmeta>"
AFTER_IHDR = 33


def inserted(at, addition):
    return lambda content: content[:at] + addition + content[at:]


def segment(marker, body):
    return bytes([0xFF, marker]) + struct.pack(">H", len(body) + 2) + body


CHANGES = {
    "png": {
        "large XMP": inserted(
            AFTER_IHDR, png_chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(XMP))
        ),
        "large text after the pixels": inserted(-12, png_chunk(b"zTXt", b"Raw\0\0" + zlib.compress(XMP))),
        "text with a wrong CRC": inserted(AFTER_IHDR, png_chunk(b"tEXt", b"a\0b")[:-4] + bytes(4)),
        "gamma with a wrong CRC": inserted(
            AFTER_IHDR, png_chunk(b"gAMA", (100_000).to_bytes(4))[:-4] + bytes(4)
        ),
        "short pHYs": inserted(AFTER_IHDR, png_chunk(b"pHYs", b"\0")),
        "empty sRGB": inserted(AFTER_IHDR, png_chunk(b"sRGB", b"")),
        "no end chunk": lambda content: content[:-12],
        "half an end chunk": lambda content: content[:-5],
        "bytes after the end": lambda content: content + b"junk" * 9,
    },
    "jpg": {
        "large XMP": inserted(2, segment(0xE1, b"http://ns.adobe.com/xmp/extension/\0" + XMP[:65_000]) * 50),
        "short JFIF": inserted(2, segment(0xE0, b"JFIF\0")),
        "short Adobe": inserted(2, segment(0xEE, b"Adobe")),
        "short profile": inserted(2, segment(0xE2, b"ICC_PROFILE\0")),
        "broken multi-picture index": inserted(2, segment(0xE2, b"MPF\0II*\0\xff\xff\xff\xff")),
        "broken Photoshop block": inserted(2, segment(0xED, b"Photoshop 3.0\08BIM\x03\xed")),
        "a thumbnail's markers": inserted(2, segment(0xE1, b"Exif\0\0\xff\xd8\xff\xda\0\2\xff\xd9")),
        "stray bytes between segments": inserted(20, b"\0\0\x17\xff\xff"),
        "no end marker": lambda content: content[:-2],
        "a video after the end": lambda content: content + b"\0\0\0\x18ftypmp42" + bytes(range(256)),
    },
    "progressive.jpg": {"no end marker": lambda content: content[:-2]},
    "gif": {"no trailer": lambda content: content[:-1]},
    "bmp": {"a wrong file size": lambda content: content[:2] + bytes(4) + content[6:]},
    "webp": {"bytes after the end": lambda content: content + b"junk"},
    "avif": {"a box after the end": lambda content: content + b"\0\0\0\x0cfreejunk"},
}


@pytest.mark.parametrize(
    ("suffix", "change"), [(suffix, change) for suffix in CHANGES for change in CHANGES[suffix]]
)
def test_what_viewers_forgive(tmp_path, suffix, change):
    path = write_image(tmp_path / f"a.{suffix}", COLOUR, **FORMATS[suffix][0], **FULL_CHROMA)
    expected = read_image(path)
    path.write_bytes(CHANGES[suffix][change](path.read_bytes()))
    assert_reads_as(path, expected)
    if suffix != "bmp":
        assert_reads_as(path, vips_shows(path), 2)


@pytest.mark.parametrize("suffix", ["jpg", "progressive.jpg", "png"])
def test_a_file_that_lacks_pixels_is_never_completed_by_guessing(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(256, size=(32, 32, 3), dtype=np.uint8)
    path = write_image(tmp_path / f"a.{suffix}", noise, **FORMATS[suffix][0])
    content = path.read_bytes()
    for length in range(9, len(content) - 20, 13):
        path.write_bytes(content[:length])
        with pytest.raises(SemodemError, match="whole"):
            read_image(path)


@pytest.mark.parametrize("suffix", ["webp", "avif", "heic"])
def test_large_xmp(tmp_path, suffix):
    options, tolerance = FORMATS[suffix]
    assert_reads_as(write_image(tmp_path / f"a.{suffix}", COLOUR, xmp=XMP, **options), COLOUR, tolerance)


def test_exif_after_the_pixels_of_a_png(tmp_path):
    exif, path = Image.Exif(), write_image(tmp_path / "a.png", STORED[6])
    exif[ExifTags.Base.Orientation] = 6
    path.write_bytes(inserted(-12, png_chunk(b"eXIf", exif.tobytes()[6:]))(path.read_bytes()))
    assert_reads_as(path, COLOUR)


def test_an_orientation_in_xmp_is_ignored_as_viewers_do(tmp_path):
    path = write_image(tmp_path / "a.jpg", COLOUR, quality=95, xmp=b'<rdf:Description tiff:Orientation="6"/>')
    assert_reads_as(path, vips_shows(path), 1)


@pytest.mark.parametrize(("depth", "pixels"), [(16, COLOUR), (16, GREY), (4, GREY), (8, COLOUR)])
def test_the_transparent_colour_of_a_png(tmp_path, depth, pixels):
    levels = pixels.astype(int) * 256 + 100 >> 16 - depth
    bits = (levels[..., None] >> np.arange(depth)[::-1] & 1).reshape(len(levels), -1)
    rows = np.pad(np.packbits(bits, axis=1), [(0, 0), (1, 0)]).tobytes()
    key = png_chunk(b"tRNS", levels[9, 9].astype(">u2").tobytes())
    (tmp_path / "a.png").write_bytes(png_bytes(40, 24, depth, pixels.shape[2] - 1, rows, key))
    expected = np.where(
        (levels == levels[9, 9]).all(axis=2, keepdims=True), 255, levels * 17 if depth == 4 else pixels
    )
    assert_reads_as(tmp_path / "a.png", expected)


models = pytest.mark.parametrize(
    "model", ["mnist-paper", *(name for name in shipped_models() if "photo" in name)]
)


def private_metadata():
    exif = Image.Exif()
    exif[ExifTags.Base.Artist], exif[ExifTags.Base.DateTime] = "The owner", "2020:01:02 03:04:05"
    exif[ExifTags.IFD.GPSInfo] = {
        ExifTags.GPS.GPSLatitudeRef: "N",
        ExifTags.GPS.GPSLatitude: (48.0, 51.0, 30.0),
    }
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return {"exif": exif.tobytes(), "xmp": b"<x>The owner</x>", "comment": b"The owner", "icc_profile": srgb}


@pytest.fixture
def twins(tmp_path):
    """Two JPEG files with the same pixels: one bare, and one with a position, an owner and a telling name."""
    bare = write_image(tmp_path / "a.jpg", COLOUR)
    private = write_image(tmp_path / "at-home.jpg", COLOUR, **private_metadata())
    with Image.open(private) as image:
        assert image.getexif().get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"
    return bare, private


@models
def test_no_metadata_changes_a_sample_that_is_sent(tmp_path, cli, twins, model):
    recordings = []
    for path in twins:
        outcome = cli("send", model, path, "--snr", "10", "--out", path.with_suffix(".cf32"))
        assert outcome.status == 0, outcome.err
        recordings.append(path.with_suffix(".cf32").read_bytes())
    assert recordings[0] == recordings[1] != b""


@models
@pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
def test_nor_does_the_metadata_of_a_pillow_image(twins, model):
    """Pillow's encoders copy the `info` of an image into the file, and a codec's file goes on the air."""
    modem = semodem.Modem(model)
    with Image.open(twins[1]) as image:
        assert np.array_equal(modem.modulate(image, 10), modem.modulate(read_image(twins[0]), 10))
