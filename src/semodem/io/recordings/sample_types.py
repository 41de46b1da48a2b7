"""How complex samples are stored as bytes. Full scale is 1 for every type."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from semodem.dsp.arrays import Complex, Samples
from semodem.support.errors import SemodemError, unknown_name

RAW_FORMATS = {"cf32": "cf32_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
# What GNU Radio, UHD, inspectrum and PortaPack call the same formats, and two wider ones.
OTHER_FORMATS = {
    **dict.fromkeys(("cfile", "fc32", "complex"), "cf32_le"),
    **dict.fromkeys(("sc16", "c16", "ci16"), "ci16_le"),
    **dict.fromkeys(("sc8", "c8", "ci8"), "ci8"),
    **dict.fromkeys(("cf64", "fc64"), "cf64_le"),
    **dict.fromkeys(("cs32", "sc32", "c32"), "ci32_le"),
    "uc8": "cu8",
}
ALL_FORMATS = RAW_FORMATS | OTHER_FORMATS
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")


@dataclass(frozen=True)
class SampleType:
    """A sample format. `datatype` is SigMF's name for it, and `component` the NumPy type of I or Q."""

    datatype: str
    component: np.dtype[Any]

    @staticmethod
    def from_datatype(datatype: str) -> "SampleType":
        """From SigMF's name, such as ci16_le."""
        match = _DATATYPE.fullmatch(datatype)
        if not match:
            raise SemodemError(f"{datatype!r} is no SigMF data type. Name one such as cf32_le or ci16_le.")
        if match[1] == "r":
            raise SemodemError(
                f"{datatype} samples are real, and a receiver needs I and Q. Record complex ones."
            )
        order = ">" if match[3] == "_be" else "<"
        return SampleType(datatype, np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"))

    @staticmethod
    def from_format(name: str) -> "SampleType":
        """From a raw file's extension, such as cs16."""
        if name.lower() not in ALL_FORMATS:
            raise unknown_name("sample format", name, RAW_FORMATS)
        return SampleType.from_datatype(ALL_FORMATS[name.lower()])

    @property
    def size(self) -> int:
        """The bytes of one complex sample."""
        return 2 * self.component.itemsize

    @property
    def largest(self) -> float:
        """The largest I or Q that is stored without clipping."""
        return float("inf") if self.component.kind == "f" else 1 - 1 / self._full_scale

    def decode(self, content: bytes) -> Complex:
        """Whole samples as bytes to complex64 [N]."""
        with np.errstate(over="ignore", invalid="ignore"):  # The reader refuses what is not finite.
            values = np.frombuffer(content, self.component).astype(np.float32)
        if self.component.kind != "f":
            values = (values - self._zero) * (1 / self._full_scale)
        return values.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        """Samples [N] to bytes. I and Q must lie within `largest`."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.component.kind != "f":
            values = np.rint(values.astype(float) * self._full_scale + self._zero)
            values = values.clip(max=np.iinfo(self.component).max)
        return values.astype(self.component).tobytes()

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (8 * self.component.itemsize - 1)

    @property
    def _zero(self) -> float:
        return self._full_scale if self.component.kind == "u" else 0.0
