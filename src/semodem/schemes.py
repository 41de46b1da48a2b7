"""The built-in schemes and their settings, to derive from. `semodem.register_scheme` takes the subclass."""

from semodem.support.errors import needing_research

with needing_research("semodem.schemes"):
    from semodem.coders.photo.coder import HybridSettings
    from semodem.research.schemes.analog import Analog, AnalogSettings
    from semodem.research.schemes.bsc import Bsc, BscSettings
    from semodem.research.schemes.bsec import Bsec, BsecSettings
    from semodem.research.schemes.cells.analog import CellDeepJscc, CellDeepJsccQ, CellDeepJsccQSettings
    from semodem.research.schemes.cells.base import CellSettings
    from semodem.research.schemes.cells.binary import (
        CellBsc,
        CellBscSettings,
        CellBsec,
        CellBsecSettings,
        CellNecst,
        CellNecstSettings,
    )
    from semodem.research.schemes.codec_ldpc import CodecLdpc, CodecLdpcSettings
    from semodem.research.schemes.deepjscc import DeepJscc, DeepJsccSettings
    from semodem.research.schemes.deepjscc_q import DeepJsccQ, DeepJsccQSettings
    from semodem.research.schemes.hevc_ldpc import HevcLdpc, HevcLdpcSettings
    from semodem.research.schemes.hybrid import Hybrid
    from semodem.research.schemes.jpeg_ldpc import JpegLdpc, JpegLdpcSettings
    from semodem.research.schemes.label import Label, LabelSettings
    from semodem.research.schemes.necst import Necst, NecstSettings
    from semodem.research.schemes.photo2.scheme import HybridAutoencoder, HybridAutoencoderSettings
    from semodem.research.schemes.progressive import Progressive, ProgressiveSettings

__all__ = [
    "Analog",
    "AnalogSettings",
    "Bsc",
    "BscSettings",
    "Bsec",
    "BsecSettings",
    "CellBsc",
    "CellBscSettings",
    "CellBsec",
    "CellBsecSettings",
    "CellDeepJscc",
    "CellDeepJsccQ",
    "CellDeepJsccQSettings",
    "CellNecst",
    "CellNecstSettings",
    "CellSettings",
    "CodecLdpc",
    "CodecLdpcSettings",
    "DeepJscc",
    "DeepJsccQ",
    "DeepJsccQSettings",
    "DeepJsccSettings",
    "HevcLdpc",
    "HevcLdpcSettings",
    "Hybrid",
    "HybridAutoencoder",
    "HybridAutoencoderSettings",
    "HybridSettings",
    "JpegLdpc",
    "JpegLdpcSettings",
    "Label",
    "LabelSettings",
    "Necst",
    "NecstSettings",
    "Progressive",
    "ProgressiveSettings",
]
