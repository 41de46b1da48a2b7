"""Reads TIFF: tifffile parses the tags, and this module gives the samples their meaning (TIFF 6.0).

Pillow alone misreads several ordinary kinds in silence. So does libvips, which also lacks 12 bits a
sample. Pillow reads whole pages only of JPEG and fax compression, and of subsampled YCbCr.

A page may have strips or tiles, be interleaved or planar, and be BigTIFF. It may be grey, RGB, palette, CMYK,
YCbCr or CIELAB, and uncompressed or under LZW, Deflate, PackBits, LZMA, Zstandard, WebP, 8-bit JPEG or a fax
code. Extra channels other than alpha are ignored.

Unsigned samples of 1 to 16 or 32 bits span their full range. Floating-point ones span 0 to 1, where up to a
tenth may lie outside and are clipped. Whole numbers from 0 to 255 in a signed, 32-bit or floating-point type
are 8-bit values. Other values and NaN are refused, as are complex samples, volumes, other inks than CMYK,
LogLuv and uncompressed subsampled YCbCr.
"""

import logging
import math
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL.TiffImagePlugin import TiffImageFile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from semodem.io.pictures.formats.colour import Samples, lab_to_srgb, to_srgb
from semodem.io.pictures.formats.pillow_images import stored_image
from semodem.io.pictures.formats.stored import StoredImage
from semodem.io.pictures.formats.tiff_samples import COMPRESSIONS, stored_samples
from semodem.io.pictures.image_set import Pixels
from semodem.support.errors import SemodemError

MAX_TIFF_BYTES = 2**31

# The four fax codes, old and new JPEG, and ThunderScan: by number, since tifffile has renamed some.
_LIBTIFF_COMPRESSIONS = (2, 3, 4, 32771, 6, 7, 32809)
_COLOUR_CHANNELS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_PAGES_SEARCHED = 16

# We report damage ourselves. Without a handler, Python would print tifffile's log to standard error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_tiff(file: IO[bytes], name: str) -> StoredImage:
    """The first page that is not a thumbnail."""
    page = _main_page(TiffFile(file, name="image.tif"))
    _check_supported(page, name)
    compression = _name(page.compression)
    if page.compression in _LIBTIFF_COMPRESSIONS or _is_subsampled(page):
        return _through_libtiff(file, page, name)
    if compression not in COMPRESSIONS:
        raise NotImplementedError(f"TIFF with the compression {compression}")
    grey = _COLOUR_CHANNELS[page.photometric] == 1
    if page.photometric == PHOTOMETRIC.PALETTE:
        grey = not np.ptp(_palette(page), axis=1).any()
    shape = page.imagelength, page.imagewidth, 1 if grey else 3
    return StoredImage(shape, partial(_decode, page, grey, name), page.tags.valueof("Orientation"))


def _name(code: object) -> str:
    return str(getattr(code, "name", code))


def _main_page(tiff: TiffFile) -> TiffPage:
    if not tiff.pages:
        raise EOFError("it ends before its first page")
    first = tiff.pages.first
    if first.is_reduced:
        for pages in (first.pages or (), tiff.pages):
            for page in islice(pages, _PAGES_SEARCHED):
                if isinstance(page, TiffPage) and not page.is_reduced and not page.is_mask:
                    return page
    return first


def _check_supported(page: TiffPage, name: str) -> None:
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise SemodemError(f"{name} holds a camera's raw sensor data. Develop it, and export JPEG or TIFF.")
    if page.photometric not in _COLOUR_CHANNELS:
        raise NotImplementedError(f"TIFF with the photometric interpretation {_name(page.photometric)}")
    if page.photometric == PHOTOMETRIC.SEPARATED and page.tags.valueof("InkSet", 1) != 1:
        raise NotImplementedError("TIFF with other inks than CMYK")
    if page.samplesperpixel < _COLOUR_CHANNELS[page.photometric]:
        raise ValueError(f"it has {page.samplesperpixel} samples a pixel for {_name(page.photometric)}")
    if page.dtype is None or page.dtype.kind not in "buif" or not isinstance(page.bitspersample, int):
        kind = "complex " if page.sampleformat in (5, 6) else ""
        raise NotImplementedError(f"TIFF with {kind}samples of {page.bitspersample} bits")
    if page.imagedepth > 1:
        raise NotImplementedError("TIFF that holds a volume")
    if max(page.size, math.prod(page.chunks)) * page.dtype.itemsize > MAX_TIFF_BYTES:
        raise SemodemError(f"{name} unpacks to over the limit of {MAX_TIFF_BYTES:,} bytes. Scale it down.")
    file_size = page.parent.filehandle.size
    if (
        min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(page.chunked)
        or max(page.dataoffsets) >= file_size
    ):
        raise EOFError("it ends before its last pixel")


def _is_subsampled(page: TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.YCBCR and page.tags.valueof("YCbCrSubSampling") != (1, 1)


def _through_libtiff(file: IO[bytes], page: TiffPage, name: str) -> StoredImage:
    kind = f"{page.bitspersample}-bit {_name(page.photometric)} TIFF"
    unsupported = NotImplementedError(f"{kind} with the compression {_name(page.compression)}")
    if page.compression == COMPRESSION.NONE:
        raise NotImplementedError("uncompressed TIFF with subsampled YCbCr")
    if page.bitspersample > 8 or page.is_subifd:
        raise unsupported
    file.seek(0)
    try:
        image = TiffImageFile(file)
    except SyntaxError as error:
        raise unsupported from error
    image.seek(page.index)
    return stored_image(image, name)


def _decode(page: TiffPage, grey: bool, name: str) -> Pixels:
    stored = stored_samples(page)
    values, profile = stored[..., : _COLOUR_CHANNELS[page.photometric]], page.iccprofile
    alpha, premultiplied = _alpha(page, stored[..., values.shape[2] :], name)
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = _palette(page)[:, : 1 if grey else 3][values[..., 0].astype(np.uint16)]
    elif page.photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
        colours, profile = lab_to_srgb(_lab(values, page)), None
    else:
        colours = _full_range(values, page.bitspersample, name)
    if page.photometric == PHOTOMETRIC.YCBCR:
        colours = _ycbcr_to_rgb(colours, page)
    if alpha is not None and premultiplied:
        opacity = np.maximum(alpha, 1) / np.float32(np.iinfo(alpha.dtype).max)
        colours = np.rint(colours / opacity).clip(0, np.iinfo(colours.dtype).max).astype(colours.dtype)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colours = ~colours
    return to_srgb(colours, alpha, profile if isinstance(profile, bytes) else None, name)


def _alpha(page: TiffPage, extra: NDArray[Any], name: str) -> tuple[Samples | None, bool]:
    """The first extra sample that is alpha, and whether the colours are premultiplied by it."""
    # Old writers leave out the tag of a lone alpha channel.
    meanings = page.extrasamples or ((EXTRASAMPLE.UNASSALPHA,) if extra.shape[2] == 1 else ())
    for index, meaning in enumerate(meanings[: extra.shape[2]]):
        if meaning in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA):
            alpha = _full_range(extra[..., index, None], page.bitspersample, name)
            return alpha, meaning == EXTRASAMPLE.ASSOCALPHA
    return None, False


def _full_range(values: NDArray[Any], bits: int, name: str) -> Samples:
    """Scale samples of any format and depth to the full range of uint8 or uint16."""
    kind = values.dtype.kind
    if kind in "bu" and bits <= 16:
        target = np.uint8 if bits <= 8 else np.uint16
        if bits in (8, 16):
            return values.astype(target, copy=False)
        return np.rint(values * np.float32(np.iinfo(target).max / (2**bits - 1))).astype(target)
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise SemodemError(f"{name} holds NaN or infinity. Export it with 8 or 16 bits a sample.")
    # Scientific software keeps 8-bit pictures in wider types.
    if low >= 0 and (kind != "f" or high > 1) and high <= 255 and not (values % 1).any():
        return values.astype(np.uint8)
    if kind == "u" and high >= 2 ** (bits - 8):
        return (values >> (bits - 16)).astype(np.uint16)
    # Editors let highlights and saturated colours overshoot, and viewers clip them.
    if kind == "f" and np.mean((values > -0.01) & (values < 1.01)) >= 0.9:
        return np.rint(values.clip(0, 1).astype(np.float32) * 65535).astype(np.uint16)
    raise SemodemError(
        f"{name} holds {values.dtype} samples from {low:.4g} to {high:.4g}, so it is unclear which is black "
        "and which is white. Export it with unsigned 8 or 16 bits a sample."
    )


def _palette(page: TiffPage) -> Samples:
    """[entries, 3]. The entries have 16 bits, but some writers store 8-bit values in them."""
    if page.colormap is None:
        raise ValueError("its palette is missing")
    entries = np.asarray(page.colormap).reshape(3, -1).T
    return entries.astype(np.uint8 if entries.max() < 256 else np.uint16)


def _ycbcr_to_rgb(samples: Samples, page: TiffPage) -> Samples:
    """TIFF 6.0, section 21: remove the headroom, and invert Y = kr R + kg G + kb B."""

    def fractions(tag: str, default: list[float]) -> NDArray[np.float32]:
        pairs = np.array(page.tags.valueof(tag, ()), np.float32)
        return pairs[::2] / pairs[1::2] if pairs.size and pairs[1::2].all() else np.array(default, np.float32)

    peak = np.iinfo(samples.dtype).max
    kr, kg, kb = fractions("YCbCrCoefficients", [0.299, 0.587, 0.114])
    reference = fractions("ReferenceBlackWhite", [0, peak, *[peak // 2 + 1, peak] * 2])
    black, white, span = reference[::2], reference[1::2], np.array([peak, peak // 2, peak // 2], np.float32)
    y, cb, cr = np.moveaxis((samples - black) * (span / np.maximum(white - black, 1)), -1, 0)
    red, blue = y + cr * (2 - 2 * kr), y + cb * (2 - 2 * kb)
    rgb = np.dstack([red, (y - kr * red - kb * blue) / max(kg, 1e-3), blue])
    return np.rint(rgb).clip(0, peak).astype(samples.dtype)


def _lab(values: NDArray[Any], page: TiffPage) -> NDArray[np.float64]:
    """L* from 0 to 100, a* and b*. As integers, CIELAB has a* and b* signed, and ICCLAB with an offset."""
    if values.dtype.kind == "f":
        return np.nan_to_num(values.astype(np.float64))
    if page.bitspersample not in (8, 16):
        raise NotImplementedError(f"CIELAB TIFF with samples of {page.bitspersample} bits")
    levels, unsigned = 2**page.bitspersample, values.astype(f"u{values.itemsize}")
    chroma = unsigned[..., 1:] ^ (levels // 2 if page.photometric == PHOTOMETRIC.CIELAB else 0)
    return np.dstack([unsigned[..., 0] * (100 / (levels - 1)), chroma * (256 / levels) - 128])
