"""One noisy LDPC transmission, and Sionna's decoder for it, for the physical-layer benchmarks."""

import math
from collections.abc import Callable

import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder, LDPCBPDecoder
from torch import Tensor

from semodem.phy import Ldpc, Qam
from semodem.research.channels import add_noise, noise_variance

ITERATIONS = 20


def noisy_frames(
    code: Ldpc, frames: int, ebn0_db: float, generator: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Random messages [frames, k] and their LLRs [frames, n] after 4-QAM on AWGN."""
    qam = Qam(4)
    snr_db = ebn0_db + 10 * math.log10(qam.bits_per_symbol * code.k / code.n)
    messages = torch.randint(2, (frames, code.k), dtype=torch.uint8, generator=generator)
    received = add_noise(qam.modulate(code.encode(messages)), snr_db, generator)
    return messages, qam.llr(received, noise_variance(snr_db))


def sionna_decoder(code: Ldpc) -> Callable[[Tensor], Tensor]:
    """Its defaults: flooding sum-product. It takes LLRs of the opposite sign and returns codewords."""
    decoder = LDPCBPDecoder(code.parity_check_matrix.numpy(), num_iter=ITERATIONS, device="cpu")
    return lambda llr: decoder(-llr)[:, : code.k]


def sionna_nr_decoder(code: Ldpc) -> Callable[[Tensor], Tensor]:
    """With its defaults too: flooding sum-product, without the checks whose parity bits were not sent."""
    decoder = LDPC5GDecoder(LDPC5GEncoder(code.k, code.n, device="cpu"), num_iter=ITERATIONS, device="cpu")
    return lambda llr: decoder(-llr)


def frame_errors(decoded: Tensor, messages: Tensor) -> int:
    return int((decoded != messages).any(dim=1).sum())
