"""The shared data channel of 5G NR, from a transport block to QAM symbols (TS 38.212 and TS 38.211)."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from semodem.fec.nr.transport import TransportBlock
from semodem.modulation.scrambling import gold_sequence
from semodem.phy import Qam
from semodem.phy.validation import to_array, to_tensor
from semodem.research.coding.coded_qam import ITERATIONS, CodedQam

# The scrambler's c_init, for an RNTI and a scrambling identity of 1.
_SCRAMBLER_SEED = 2**15 + 1


class TransportQam(CodedQam):
    """One transport block, which with its CRCs takes at most `words * word_bits` bits.

    The standard divides it into code blocks, whatever `words` is. It labels QAM as `Qam` does, but with every
    bit inverted, and with the bits of I and Q in turn.
    """

    thresholds_file = "transport_thresholds.json"
    longest_word = 24_000
    # A lost photograph costs some 15 dB, so a tenth of the usual losses is worth its tenth of a dB in SNR.
    frame_error_rate = 0.001

    @cached_property
    def block(self) -> TransportBlock:
        return TransportBlock.largest(self.words * self.word_bits, self.symbols, self._width)

    @property
    def message_bits(self) -> int:
        return self.block.message_bits

    def receive(self, equalised: Tensor, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        """As `demodulate`, and whether each message passed its CRC, bool [B]."""
        return self._checked(self._llr(equalised, noise_var))

    @property
    def _width(self) -> int:
        return Qam(self.order).bits_per_symbol

    def _by_axis(self, bits: Tensor) -> Tensor:
        return bits.unflatten(-1, (self.symbols, -1, 2)).transpose(-1, -2).flatten(-3)

    def _scrambling(self, device: torch.device) -> Tensor:
        return self._by_axis(torch.from_numpy(1 - gold_sequence(self.coded_bits, _SCRAMBLER_SEED))).to(device)

    def _encode(self, messages: Tensor) -> Tensor:
        return self._by_axis(to_tensor(self.block.encode(to_array(messages).astype(np.uint8)), messages))

    def _decode(self, llr: Tensor) -> Tensor:
        return self._checked(llr)[0]

    def _checked(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        in_turn = llr.unflatten(1, (self.symbols, 2, -1)).transpose(2, 3).flatten(1)
        messages, passed = self.block.decode(to_array(in_turn.float()), ITERATIONS)
        return to_tensor(messages, llr), to_tensor(passed, llr)
