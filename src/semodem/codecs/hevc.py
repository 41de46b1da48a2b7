"""HEVC intra in 4:4:4, the codec of BPG, without a container. x265 encodes it, through pillow-heif."""

import struct

from PIL import Image

from semodem.codecs.bare import BareCodec, SizeModel, find_media_data, with_media_data
from semodem.codecs.files import Shape, write_file
from semodem.support.errors import SemodemError, missing_extra

# That of the standard's highest level.
MAX_PIXELS = 35_651_584
_COARSEST_QP = 51
_FOR_PSNR = {"psy-rd": 0, "psy-rdoq": 0, "aq-mode": 0, "cutree": 0, "ipratio": 1, "tskip": 1}
# libheif would give a thin picture smaller coding tree units, which the levels for long sides forbid.
_CTU_SIDE = 64
_ONE_THREAD = {"pools": "none", "frame-threads": 1, "wpp": 0}


class Hevc(BareCodec):
    """The payload is the one slice's NAL unit, whose last byte is never 0.

    Its header holds the quantisation parameter (QP). The parameter sets follow from the picture's shape.
    """

    kind = "HEIF"
    qualities = tuple(range(_COARSEST_QP + 1))
    # Measured on validation photographs: QP 35 takes about 0.2 bit per pixel, and each step 13 % more.
    size_model = SizeModel(_COARSEST_QP - 35, bytes_per_pixel=0.025, growth=0.125)
    _EXTENT_LENGTH_IN_ILOC = 26
    _LENGTH = struct.Struct(">I")

    def __init__(self) -> None:
        try:
            import pillow_heif
        except ImportError:
            raise missing_extra("HEVC", "heif") from None
        pillow_heif.register_heif_opener()

    def check_size(self, size: tuple[int, int]) -> None:
        """Refuse a height and width that the standard does not allow."""
        if size[0] * size[1] > MAX_PIXELS:
            raise SemodemError(
                f"HEVC takes at most {MAX_PIXELS:,} pixels, but this is {size[1]} x {size[0]}. Shrink it."
            )

    def write(self, image: Image.Image, quality: float) -> bytes:
        x265 = {**_FOR_PSNR, **_ONE_THREAD, "ctu": _CTU_SIDE, "qp": _COARSEST_QP - quality}
        # For one intra frame, this preset is no slower than "slow".
        options = {"preset": "veryslow", "tune": "psnr"} | {
            f"x265:{key}": value for key, value in x265.items()
        }
        return write_file(image, self.kind, quality=50, chroma=444, tile_size=0, enc_params=options)

    def strip(self, file: bytes) -> bytes:
        return file[find_media_data(file) + self._LENGTH.size :]

    def rebuild(self, payload: bytes, shape: Shape) -> bytes:
        unit = self._LENGTH.pack(len(payload)) + payload
        return with_media_data(self.blank_file(shape), unit, self._EXTENT_LENGTH_IN_ILOC)
