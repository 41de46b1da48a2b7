"""Converts stored colours to sRGB, with Little CMS.

A file describes its colours by an ICC profile, by the code points of ITU-T H.273 (CICP), or by a gamma and
chromaticities. The last two are turned into an ICC profile, so that one conversion serves all three.
"""

import io
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

from semodem.io.pictures.image_set import Pixels
from semodem.io.pictures.pixels import drop_alpha, to_bytes
from semodem.support.errors import SemodemError, notice

Samples = NDArray[Any]
"""uint8 or uint16 over the type's full range, [H, W, channels]."""

Chromaticities = tuple[float, ...]
"""CIE x and y of the white point, and then of the red, green and blue primaries."""

MAX_PROFILE_BYTES = 2**24

_D65 = (0.3127, 0.3290)
SRGB_CHROMATICITIES = (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_SMPTE_170M = (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)
_CICP_PRIMARIES = {
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # BT.601, 625 lines
    6: _SMPTE_170M,
    7: _SMPTE_170M,
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, *_P3),  # DCI-P3
    12: (*_D65, *_P3),  # Display P3
}
# The curves of BT.601, BT.709 and BT.2020 are not listed: viewers show them with sRGB's.
_CICP_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
_CICP_HDR = {16: "PQ", 18: "HLG"}

# The colour space in bytes 16 to 20 of a profile: its mode in Pillow, and its channels.
_SPACES = {b"GRAY": ("L", 1), b"RGB ": ("RGB", 3), b"CMYK": ("CMYK", 4)}
_SRGB_TOLERANCE = 2
_D50 = (0.9642, 1.0, 0.8249)
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def to_srgb(colours: Samples, alpha: Samples | None, profile: bytes | None, name: str) -> Pixels:
    """Stored samples as 8-bit sRGB, composited over white.

    Args:
        colours: [H, W, 1, 3 or 4] for grey, RGB or CMYK. In CMYK, 0 is no ink.
        alpha: [H, W, 1], not premultiplied; or None for an opaque image.
        profile: An ICC profile. Without a usable one, grey and RGB are taken to be sRGB already, and
            CMYK becomes R = (1 - C)(1 - K), and likewise G and B.
        name: What a notice calls the image.

    Returns:
        uint8 [H, W, 1] for grey, else [H, W, 3].
    """
    try:
        pixels = _apply_profile(colours, profile) if profile else None
    except (ImageCms.PyCMSError, OSError, ValueError):
        notice(f"The colour profile of {name} is damaged, so its colours are taken to be sRGB.")
        pixels = None
    if pixels is None:
        pixels = to_bytes(colours, name)
        if pixels.shape[2] == 4:
            paper = (255 - pixels).astype(np.uint16)
            pixels = ((paper[..., :3] * paper[..., 3:] + 127) // 255).astype(np.uint8)
    return pixels if alpha is None else drop_alpha(np.dstack([pixels, to_bytes(alpha, name)]))


def lab_to_srgb(lab: NDArray[np.float64]) -> Pixels:
    """CIELAB [H, W, 3] under D50, with L* from 0 to 100, as 8-bit sRGB."""
    levels = np.rint(257 * (lab * [2.55, 1, 1] + [0, 128, 128]).clip(0, 255))
    return _transform(levels.astype(np.uint16), _built_in("LAB"), "LAB")


def cicp_profile(primaries: int, transfer: int, name: str) -> bytes | None:
    """The ICC profile for H.273's colour primaries and transfer characteristics, or None for sRGB."""
    if transfer in _CICP_HDR:
        raise SemodemError(
            f"{name} is an HDR picture ({_CICP_HDR[transfer]}), which each display shows differently. "
            "Export it with standard dynamic range, as sRGB or Display P3."
        )
    return rgb_profile(_CICP_PRIMARIES.get(primaries, SRGB_CHROMATICITIES), _CICP_GAMMAS.get(transfer))


@lru_cache(16)
def rgb_profile(chromaticities: Chromaticities, gamma: float | None) -> bytes | None:
    """The ICC profile with light = sample ** gamma, or with sRGB's curve if `gamma` is None.

    Returns None for sRGB itself, and for chromaticities that span no colour space.
    """
    if gamma is None and np.allclose(chromaticities, SRGB_CHROMATICITIES, atol=1e-3):
        return None
    x, y = np.reshape(chromaticities, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    if y[0] <= 0 or abs(np.linalg.det(points[:, 1:])) < 1e-6:
        return None
    white, primaries = points[:, 0] / y[0], points[:, 1:]
    cones = _BRADFORD @ (primaries * np.linalg.solve(primaries, white))
    colourants = np.linalg.solve(_BRADFORD, (_BRADFORD @ _D50 / (_BRADFORD @ white))[:, None] * cones)
    # The colourants under D50, and the parameters of the shared curve, replace those in sRGB's profile.
    changes = [(tag, 8, xyz) for tag, xyz in zip((b"rXYZ", b"gXYZ", b"bXYZ"), colourants.T, strict=True)]
    profile = bytearray(_built_in("sRGB"))
    for tag, header, values in changes + ([(b"rTRC", 12, [gamma, 1, 0, 0, 0])] if gamma else []):
        start = header + int.from_bytes(profile[profile.index(tag) + 4 :][:4])
        profile[start : start + 4 * len(values)] = (
            np.rint(np.clip(values, -99, 99) * 2**16).astype(">i4").tobytes()
        )
    return bytes(profile)


def _apply_profile(colours: Samples, profile: bytes) -> Pixels | None:
    """None if the profile changes nothing, or is one for other channels."""
    if profile[16:20] not in _SPACES:
        raise ValueError
    (space, channels), grey = _SPACES[profile[16:20]], colours.shape[2] == 1
    if not (colours.shape[2] == channels or (grey and space == "RGB")) or _is_srgb(profile):
        return None
    if not grey:
        return _transform(colours, profile, space)
    levels = np.arange(np.iinfo(colours.dtype).max + 1, dtype=colours.dtype)
    table = _transform(np.tile(levels[None, :, None], channels), profile, space)[0, :, 1]
    return table[colours]


@lru_cache(16)
def _is_srgb(profile: bytes) -> bool:
    """Many profiles are sRGB but for rounding. Skipping them keeps a lossless file's values exact."""
    space, channels = _SPACES[profile[16:20]]
    if space == "CMYK":
        return False
    levels = np.arange(0, 256, 17, dtype=np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)
    return bool(np.abs(_transform(probe, profile, space).astype(int) - probe).max() <= _SRGB_TOLERANCE)


def _transform(colours: Samples, profile: bytes, space: str) -> Pixels:
    """Pillow converts only 8 bits. Tetrahedral interpolation between those levels keeps the shadows of 16."""
    if colours.dtype == np.uint16:
        below, part = np.divmod(colours, 257)
        total, done = np.full(1, 0.5, np.float32), np.uint16(0)
        for edge in (*np.moveaxis(np.sort(part), 2, 0)[..., None], np.uint16(257)):
            corner = np.minimum(below + (part >= edge), 255).astype(np.uint8)
            total, done = total + _transform(corner, profile, space) * ((edge - done) / np.float32(257)), edge
        return np.asarray(total, np.uint8)
    if space == "LAB":
        colours = colours ^ np.array([0, 128, 128], np.uint8)  # Pillow takes a* and b* signed.
    image = Image.frombytes(space, colours.shape[1::-1], colours.tobytes())
    return np.array(_converter(profile, space).apply(image))


@lru_cache(16)
def _converter(profile: bytes, space: str) -> ImageCms.ImageCmsTransform:
    source, target = (ImageCms.ImageCmsProfile(io.BytesIO(each)) for each in (profile, _built_in("sRGB")))
    return ImageCms.buildTransform(source, target, space, "RGB", ImageCms.Intent.PERCEPTUAL)


@cache
def _built_in(name: Literal["sRGB", "LAB"]) -> bytes:
    return ImageCms.ImageCmsProfile(ImageCms.createProfile(name)).tobytes()
