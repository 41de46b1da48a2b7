"""Each file stores a known picture. Where libvips reads the kind, it confirms that the file means it."""

import struct

import numpy as np
import pytest
import tifffile
from PIL import Image
from sample_data import write_image
from sample_images import ALPHA, COLOUR, GREY, STORED, assert_reads_as, over_white, vips, vips_shows

from semodem.io.pictures import as_batch, find_images, read_image
from semodem.support.errors import SemodemError


@pytest.fixture
def write(tmp_path):
    def write(samples, photometric, planar=False, **options):
        samples = samples[..., 0] if samples.shape[2] == 1 else samples
        if samples.ndim == 3:
            options["planarconfig"] = "separate" if planar else "contig"
            samples = np.moveaxis(samples, -1, 0) if planar else samples
        tifffile.imwrite(tmp_path / "a.tif", samples, photometric=photometric, metadata=None, **options)
        return tmp_path / "a.tif"

    return write


def in_type(pixels, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return (pixels / 255).astype(dtype)
    return pixels.astype(dtype) * dtype.type(np.iinfo(dtype).max // 255)


def set_tag(path, name, value):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags[name].overwrite(value)
    return path


def assert_both_read(path, expected, tolerance=0):
    assert_reads_as(path, expected, tolerance)
    assert np.abs(vips_shows(path) - expected.astype(int)).mean() <= max(tolerance, 0.6)


MEANINGS = {
    "grey": (GREY, "minisblack", GREY),
    "white is zero": (255 - GREY, "miniswhite", GREY),
    "rgb": (COLOUR, "rgb", COLOUR),
    "cmyk": (np.dstack([255 - COLOUR, 0 * GREY]), "separated", COLOUR),
}
LAYOUTS = {
    "one strip": {},
    "strips": {"rowsperstrip": 5, "compression": "lzw", "predictor": True},
    "tiles": {"tile": (16, 16), "compression": "zlib"},
    "planar strips": {"planar": True, "rowsperstrip": 7, "compression": "packbits"},
    "planar": {"planar": True},
    "planar tiles of BigTIFF": {"planar": True, "tile": (16, 32), "bigtiff": True, "compression": "zstd"},
}


@pytest.mark.parametrize("meaning", MEANINGS)
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "f2", "f4", "f8"])
def test_every_layout_and_byte_order(write, meaning, dtype):
    stored, photometric, expected = MEANINGS[meaning]
    for layout in LAYOUTS.values():
        for order in "<>":
            assert_reads_as(write(in_type(stored, dtype), photometric, byteorder=order, **layout), expected)


@pytest.mark.parametrize("compression", ["lzma", "deflate", "zstd"])
def test_the_other_compressions_and_tiles_past_the_edge(write, compression):
    assert_reads_as(
        write(in_type(COLOUR, "f4"), "rgb", compression=compression, tile=(16, 32), predictor=True), COLOUR
    )


@pytest.mark.parametrize("meaning", ["grey", "white is zero", "rgb"])
@pytest.mark.parametrize(("dtype", "layout"), [("u1", "tiles"), ("u2", "planar"), ("u2", "strips")])
def test_libvips_agrees(write, meaning, dtype, layout):
    stored, photometric, expected = MEANINGS[meaning]
    assert_both_read(write(in_type(stored, dtype), photometric, byteorder=">", **LAYOUTS[layout]), expected)


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 10, 12, 14])
@pytest.mark.parametrize("meaning", ["grey", "white is zero", "rgb"])
@pytest.mark.parametrize("order", "<>")
def test_packed_depths(write, bits, meaning, order):
    """The samples are packed here, from the most significant bit and with each row padded to a byte."""
    stored, photometric, _ = MEANINGS[meaning]
    levels = np.rint(stored[:, :37] / 255 * (2**bits - 1)).astype(int)
    rows = np.packbits((levels[..., None] >> np.arange(bits)[::-1] & 1).reshape(len(levels), -1), axis=1)
    path = write(np.zeros(levels.shape, np.uint16), photometric, byteorder=order)
    with tifffile.TiffFile(path) as tiff:
        (offset,) = tiff.pages.first.dataoffsets
    path.write_bytes(path.read_bytes()[:offset] + rows.tobytes())
    set_tag(set_tag(path, "BitsPerSample", (bits,) * levels.shape[2]), "StripByteCounts", rows.size)
    expected = np.rint(levels * 255 / (2**bits - 1))
    check = assert_both_read if bits <= 4 and meaning != "rgb" else assert_reads_as
    check(path, 255 - expected if meaning == "white is zero" else expected, 0.3)


@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "rgb"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("planar", [False, True])
def test_extra_samples(write, pixels, dtype, planar):
    def written(channels, meanings):
        photometric = "rgb" if pixels is COLOUR else "minisblack"
        return write(in_type(np.dstack(channels), dtype), photometric, planar, extrasamples=meanings)

    # libvips loses the alpha plane of planar grey.
    check = assert_reads_as if dtype == "f4" or (planar and pixels is GREY) else assert_both_read
    check(written([pixels, ALPHA], ["unassalpha"]), over_white(pixels))
    premultiplied = np.rint(pixels * (ALPHA / 255)).astype(np.uint8)
    assert_reads_as(written([premultiplied, ALPHA], ["assocalpha"]), over_white(pixels), 0.5)
    assert_reads_as(written([pixels, ALPHA], ["unspecified"]), pixels)
    assert_reads_as(written([pixels, GREY, ALPHA], ["unspecified", "unassalpha"]), over_white(pixels))


@pytest.mark.parametrize("scale", [257, 1], ids=["16-bit entries", "8-bit entries"])
def test_palette(write, scale):
    palette = np.random.default_rng(0).integers(256, size=(256, 3))
    path = write(GREY, "palette", colormap=(palette.T * scale).astype(np.uint16))
    assert_both_read(path, palette[GREY[..., 0]])


@pytest.mark.parametrize(("black", "white", "reach"), [(0, 255, 127), (16, 235, 112)])
def test_ycbcr(write, black, white, reach):
    full = np.array(Image.fromarray(COLOUR).convert("YCbCr")) - [0, 128, 128]
    stored = np.rint(full * [(white - black) / 255, reach / 127, reach / 127] + [black, 128, 128])
    path = write(stored.astype(np.uint8), "ycbcr", subsampling=(1, 1))
    set_tag(path, "ReferenceBlackWhite", (black, 1, white, 1, *(128, 1, 128 + reach, 1) * 2))
    assert_reads_as(path, COLOUR, 1.2)


@pytest.mark.parametrize("space", ["lab", "labs", "labq"])
def test_cielab_as_libvips_writes_it(tmp_path, space):
    """libvips takes CIELAB to be under D65, and Little CMS under D50, so the colours differ a little."""
    muted = COLOUR // 2 + 64
    vips("colourspace", write_image(tmp_path / "a.png", muted), tmp_path / "a.tif", space)
    assert_reads_as(tmp_path / "a.tif", muted, 3)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ("compression=jpeg,Q=85", 3),
        ("compression=jpeg,Q=95,tile,tile-width=16,tile-height=16,pyramid", 3),
        ("compression=webp,lossless", 0),
        ("compression=lzw,predictor=horizontal", 0),
    ],
)
def test_compressions_as_libvips_writes_them(tmp_path, options, tolerance):
    vips("copy", write_image(tmp_path / "a.png", COLOUR), f"{tmp_path / 'a.tif'}[{options}]")
    assert_both_read(tmp_path / "a.tif", COLOUR, tolerance)


@pytest.mark.parametrize("white_is_zero", ["true", "false"])
def test_fax(tmp_path, white_is_zero):
    options = f"compression=ccittfax4,bitdepth=1,miniswhite={white_is_zero}"
    vips("copy", write_image(tmp_path / "a.png", GREY), f"{tmp_path / 'a.tif'}[{options}]")
    assert_both_read(tmp_path / "a.tif", (GREY > 127) * 255)


@pytest.mark.parametrize("orientation", STORED)
@pytest.mark.parametrize(("compression", "tolerance"), [(None, 0), ("jpeg", 3)])
def test_orientation(write, orientation, compression, tolerance):
    path = write(STORED[orientation], "rgb", compression=compression, extratags=[(274, "H", 1, orientation)])
    assert_both_read(path, COLOUR, tolerance)


def test_a_thumbnail_before_the_picture_is_skipped(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(COLOUR[::4, ::4], subfiletype=1)
        tiff.write(COLOUR)
        tiff.write(255 - COLOUR)
    assert_reads_as(tmp_path / "a.tif", COLOUR)


def test_a_raw_file_is_refused_by_name_and_skipped_in_a_folder(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.dng") as tiff:
        tiff.write(COLOUR[::4, ::4], subfiletype=1, subifds=1)
        tiff.write(in_type(GREY[..., 0], "u2"), photometric="cfa")
    with pytest.raises(SemodemError, match="raw sensor data"):
        read_image(tmp_path / "a.dng")
    developed = write_image(tmp_path / "a.jpg", COLOUR)
    assert find_images([tmp_path]) == [developed]


@pytest.mark.parametrize("dtype", ["i2", "i4", "u4", "f4"])
def test_8_bit_values_in_a_wider_type(write, dtype):
    assert_reads_as(write(COLOUR.astype(dtype), "rgb"), COLOUR)


def test_floats_that_overshoot_are_clipped(write):
    stored, expected = in_type(COLOUR, "f4"), COLOUR.copy()
    stored[0, :2], expected[0, :2] = [[4.0], [-0.2]], [[255], [0]]
    assert_reads_as(write(stored, "rgb"), expected)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (GREY.astype("i2") * 9 - 900, {}, "int16 samples from -.*unclear which is black"),
        (GREY.astype("u4") * 9, {}, "uint32 samples from .*unclear which is black"),
        (GREY * np.float32(0.3), {}, "float32 samples from .*unclear which is black"),
        (GREY * np.float32("nan"), {}, "NaN"),
        (GREY.astype("c8"), {}, "does not read: TIFF with complex samples"),
        (GREY, {"compression": "png"}, "does not read: TIFF with the compression PNG"),
    ],
)
def test_what_cannot_be_shown_is_refused_with_its_cause(write, samples, options, cause):
    with pytest.raises(SemodemError, match=cause):
        read_image(write(samples, "minisblack", **options))


def test_a_missing_strip_is_not_filled_in(write):
    path = write(COLOUR, "rgb", rowsperstrip=4, compression="lzw")
    with tifffile.TiffFile(path) as tiff:
        last = tiff.pages.first.dataoffsets[-1]
    path.write_bytes(path.read_bytes()[:last])
    with pytest.raises(SemodemError, match="ends before its last pixel"):
        read_image(path)


def test_long_lzw_streams_as_libtiff_writes_them(tmp_path):
    """Noise fills the code table many times, so every code width occurs."""
    noise = np.random.default_rng(0).integers(256, size=(80, 90, 3), dtype=np.uint8)
    assert_reads_as(write_image(tmp_path / "a.tif", noise, compression="tiff_lzw"), noise)


def test_an_invalid_lzw_code_is_an_error_unless_all_pixels_came_before_it(write):
    def written(codes):
        path = write(np.zeros((1, 3, 1), np.uint8), "minisblack", compression="lzw")
        stream, end = np.packbits(np.array(codes)[:, None] >> np.arange(9)[::-1] & 1), path.stat().st_size
        path.write_bytes(path.read_bytes() + stream.tobytes())
        return set_tag(set_tag(path, "StripOffsets", end), "StripByteCounts", stream.size)

    assert_reads_as(written([256, 7, 8, 9, 500]), np.array([[[7], [8], [9]]]))
    with pytest.raises(SemodemError, match="damaged"):
        read_image(written([256, 7, 256, 500, 500, 257]))


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_the_bytes_of_one_large_strip_do_not_count_as_pixels(write, monkeypatch, compression):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", GREY.size)
    assert_reads_as(write(in_type(COLOUR, "u2"), "rgb", compression=compression), COLOUR)


def test_a_huge_tile_is_refused_before_memory_is_taken(write):
    path = write(COLOUR, "rgb", tile=(32, 48), compression="zlib")
    with pytest.raises(SemodemError, match="over the limit"):
        read_image(set_tag(set_tag(path, "TileWidth", 65_520), "TileLength", 65_520))


def test_large_and_broken_tags_do_not_cost_the_picture(write):
    xmp = b"<x>" + b" " * 3_000_000 + b"</x>"
    tags = [(700, "B", len(xmp), xmp), (34377, "B", 9, b"not 8BIM!"), (65000, "I", 2, (7, 7))]
    path = write(COLOUR, "rgb", description="ImageJ=nonsense", extratags=tags)
    content = path.read_bytes()
    entry = content.index(struct.pack("<HHI", 65000, 4, 2))
    # The last tag's value and the next page both lie past the end of the file.
    path.write_bytes(content[: entry + 8] + b"\xff\xff\xff\x7f" * 2 + content[entry + 16 :])
    assert_both_read(path, COLOUR)


def test_a_file_opened_with_pillow_gives_the_same_pixels(write):
    with Image.open(write(in_type(COLOUR, "u2"), "rgb", planar=True)) as image:
        assert np.array_equal(as_batch(image, COLOUR.shape)[0], COLOUR)
