"""Converts stored colours to sRGB, with Little CMS.

A file describes its colours by an ICC profile, by the code points of ITU-T H.273 (CICP), or by a gamma and
chromaticities. The last two are turned into an ICC profile, so that one conversion serves all three.
"""

from functools import cache, lru_cache
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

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

# The colour space in bytes 16 to 20 of a profile: its name in imagecodecs, and its channels.
_SPACES = {b"GRAY": ("gray", 1), b"RGB ": ("rgb", 3), b"CMYK": ("cmyk", 4)}
_SRGB_TOLERANCE = 2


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
    except (imagecodecs.CmsError, ValueError):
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
    return _transform(lab, imagecodecs.cms_profile("lab4"), "lab")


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
    curve: dict[str, Any] = {"gamma": gamma}
    if gamma is None:
        level = np.linspace(0, 1, 1024, dtype=np.float32)
        light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
        curve = {"transferfunction": light}
    white, *primaries = ((x, y, 1.0) for x, y in zip(chromaticities[::2], chromaticities[1::2], strict=True))
    try:
        return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=sum(primaries, ()), **curve)
    except imagecodecs.CmsError:
        return None


def _apply_profile(colours: Samples, profile: bytes) -> Pixels | None:
    """None if the profile changes nothing, or is one for other channels."""
    if profile[16:20] not in _SPACES:
        raise ValueError
    (space, channels), grey = _SPACES[profile[16:20]], colours.shape[2] == 1
    if not (colours.shape[2] == channels or (grey and space == "rgb")) or _is_srgb(profile):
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
    if space == "cmyk":
        return False
    levels = np.arange(0, 256, 17, dtype=np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)
    return bool(np.abs(_transform(probe, profile, space).astype(int) - probe).max() <= _SRGB_TOLERANCE)


def _transform(colours: Samples, profile: bytes, space: str) -> Pixels:
    return imagecodecs.cms_transform(
        np.ascontiguousarray(colours[..., 0] if space == "gray" else colours),
        profile,
        _srgb(),
        colorspace=space,
        outcolorspace="rgb",
        outdtype=np.uint8,
        intent=imagecodecs.CMS.INTENT.PERCEPTUAL,
    )


@cache
def _srgb() -> bytes:
    return imagecodecs.cms_profile("srgb")
