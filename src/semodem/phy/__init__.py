"""The physical layer on tensors: modulation, demodulation and forward error correction (FEC).

Throughout, the SNR is Es/N0 per complex symbol, constellations have mean power 1, and a log-likelihood ratio
(LLR) is ln P(0)/P(1), so it is positive for a 0.
"""

from semodem.support.errors import needing_research

with needing_research("semodem.phy"):
    from semodem.phy.ldpc import Ldpc
    from semodem.phy.qam import Qam

__all__ = ["Ldpc", "Qam"]
