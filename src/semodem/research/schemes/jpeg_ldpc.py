"""A baseline of the paper: separate source and channel coding, with JPEG and an LDPC code."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cache
from itertools import islice

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from semodem.codecs.files import Pixels, read_file, to_image, write_file
from semodem.coders.request import Plan, Request
from semodem.modulation.scrambling import sequence
from semodem.phy import Ldpc, Qam
from semodem.research.channels import noise_variance
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.separate import GREY, SeparateScheme, byte_rows, to_bits, to_bytes
from semodem.support.settings import Settings

_N, _K = 1944, 972
_HEADER_BYTES = 3
_QUALITIES = range(1, 101)
_CALIBRATION_BATCHES = 4


class JpegLdpcSettings(Settings):
    """The keys of `[scheme]` for `jpeg-ldpc`."""

    coded_bits: int = Field(9282, ge=1)
    """The target for the mean coded length, with padding. The paper has 9282, 10646 and 14966 for MNIST,
    Fashion-MNIST and CIFAR-10."""
    iterations: int = Field(20, ge=1, le=1000)
    """The most iterations of the LDPC decoder."""


@cache
def _code() -> Ldpc:
    return Ldpc.ieee80211n(_N, "1/2")


def _message(pixels: Pixels, quality: int) -> bytes:
    file = write_file(to_image(pixels), "JPEG", quality=quality, optimize=True)
    return len(file).to_bytes(_HEADER_BYTES) + file


def _file(message: bytes) -> bytes:
    return message[_HEADER_BYTES : _HEADER_BYTES + int.from_bytes(message[:_HEADER_BYTES])]


class JpegLdpc(SeparateScheme):
    """A whole JPEG file under the (1944, 972) LDPC code of IEEE 802.11n, scrambled, on Gray-mapped QAM.

    The message is the file's length in three bytes, the file, and zeros up to a whole number of codewords.
    A file that cannot be decoded gives a grey picture. The BER is that of the file's bits after FEC.
    """

    settings_type = JpegLdpcSettings
    quality: Tensor
    """The JPEG quality from 1 to 100, which `calibrate` sets."""

    def __init__(self, settings: JpegLdpcSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.register_buffer("quality", torch.tensor(75))

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Choose the highest of the qualities whose mean coded length is nearest to `coded_bits`."""
        images = np.concatenate([self.pixels(inputs) for inputs, _ in islice(batches, _CALIBRATION_BATCHES)])

        @cache
        def excess(quality: int) -> float:
            words = [math.ceil(8 * len(_message(image, quality)) / _K) for image in images]
            return _N * float(np.mean(words)) - self.settings.coded_bits

        above = bisect_left(_QUALITIES, True, key=lambda quality: excess(quality) >= 0)
        nearest = min(map(excess, _QUALITIES[max(above - 1, 0) : above + 1]), key=abs)
        longer = bisect_left(_QUALITIES, True, key=lambda quality: excess(quality) > nearest)
        self.quality.fill_(_QUALITIES[max(longer - 1, 0)])

    def encode(self, inputs: Tensor) -> Tensor:
        """The messages before FEC, uint8 [B, bytes of the longest], padded with zeros."""
        messages = [_message(image, int(self.quality)) for image in self.pixels(inputs)]
        return byte_rows(messages, max(map(len, messages))).to(inputs.device)

    def plan(self, request: Request) -> Plan:
        return Plan(None, (request.modulation or 4,))

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        qam, device = Qam(plan.orders[0]), latent.device
        sizes = [int.from_bytes(bytes(header)) for header in latent[:, :_HEADER_BYTES].tolist()]
        used = 8 * (_HEADER_BYTES + torch.tensor(sizes, device=device))
        words = -(-used // _K)
        lengths = -(-words * _N // qam.bits_per_symbol)
        width, bits = int(lengths.max()), to_bits(latent)
        message = functional.pad(bits, (0, int(words.max()) * _K - bits.shape[1]))
        coded = _code().encode(message.unflatten(1, (-1, _K))).flatten(1)
        coded = functional.pad(coded, (0, width * qam.bits_per_symbol - coded.shape[1]))
        symbols = qam.modulate(coded ^ torch.from_numpy(sequence(coded.shape[1])).to(device))
        torch.view_as_real(symbols).mul_((torch.arange(width, device=device) < lengths[:, None])[..., None])
        carried = message.char().where(torch.arange(message.shape[1], device=device) < used[:, None], -1)
        return Transmission(symbols, carried[:, 8 * _HEADER_BYTES :], lengths)

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        llr = Qam(plan.orders[0]).llr(equalised, noise_variance(snr_db))
        llr *= 1.0 - 2.0 * torch.from_numpy(sequence(llr.shape[1])).to(llr.device)
        # A stream that ends inside its first codeword is padded with LLRs of 0.
        words = max(llr.shape[1] // _N, 1)
        llr = functional.pad(llr, (0, words * _N - llr.shape[1])).unflatten(1, (words, _N))
        message = _code().decode(llr, self.settings.iterations).flatten(1)
        pictures = np.full((len(message), *self.setup.shape), GREY, np.uint8)
        for row, content in enumerate(to_bytes(message)):
            if (picture := read_file(_file(content), "JPEG", self.setup.shape)) is not None:
                pictures[row] = picture
        return Reception(torch.from_numpy(pictures).to(llr.device), message[:, 8 * _HEADER_BYTES :].float())
