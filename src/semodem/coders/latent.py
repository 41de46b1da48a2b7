"""The coders whose encoder network gives a latent, which is then mapped to symbols.

pixels -> prepare -> encode -> modulate(plan) -> channel -> demodulate(plan) -> decode -> Recovered
"""

from abc import abstractmethod
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import (
    Bits,
    Coded,
    Coder,
    Floats,
    LatentForm,
    Lengths,
    Pixels,
    Recovered,
    Symbols,
    arrived,
    batches,
)
from semodem.coders.request import Plan, Request, Size, make_request
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


class LatentCoder(Coder):
    """It runs the networks "encoder" and "decoder", and "backbone" and "embedder" where a model has them."""

    least_part = Fraction(1, 4)
    """See `LatentForm`."""

    @abstractmethod
    def plan(self, request: Request) -> Plan:
        """Choose the length and the modulation. Each end does so for itself."""

    @abstractmethod
    def modulate(self, latent: Any, plan: Plan) -> Symbols:
        """Map what `encode` gave to symbols [B, S]."""

    @abstractmethod
    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Any:
        """What `decode` reads, from symbols [B, S] and their Es/N0, [B, 1] or [B, S]."""

    def decide(self, symbols: Symbols, plan: Plan) -> Bits | None:
        """Hard decisions [B, N] on symbols [B, S], or None if these carry no bits."""
        return None

    def erased(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> NDArray[np.bool_]:
        """Which bits of `decide` the decoder lacks, for the arguments of `demodulate`."""
        raise NotImplementedError

    def prepare(self, pixels: Pixels) -> NDArray[Any]:
        """The encoder's input: the pixels [B, H, W, C] themselves, or a backbone's features [B, F]."""
        backbone = self.model.networks.get("backbone")
        return backbone(pixels)["features"] if backbone else pixels

    def encode(self, inputs: NDArray[Any]) -> Any:
        """The latent [B, ...] of what `prepare` gave. It does not depend on the plan."""
        return self.model.networks["encoder"](inputs)["latent"]

    def decode(self, values: Any, size: Size) -> Recovered:
        """Run the decoder and the tasks' heads, for images of `size`."""
        outputs = self.model.networks["decoder"](values)
        return Recovered(np.ones(len(values), np.bool_), **outputs)

    def features(self, inputs: NDArray[Any]) -> Floats:
        """Unit vectors [B, F] of what `prepare` gave. By default, what the longest stream delivers."""
        if embedder := self.model.networks.get("embedder"):
            return embedder(inputs)["features"]
        request = make_request(MAX_SNR_DB, self.image_shape[:2])
        plan = self.plan(replace(request, symbols=self.lengths(request).most))
        symbols = self.modulate(self.encode(inputs), plan)
        snr_db = np.full((len(inputs), 1), MAX_SNR_DB, np.float32)
        features = self.decode(self.demodulate(symbols, snr_db, plan), request.size).features
        assert features is not None
        return features

    def embed(self, pixels: Pixels) -> Floats:
        parts = batches(len(pixels), (pixels.shape[1], pixels.shape[2]))
        return np.concatenate([self.features(self.prepare(pixels[rows])) for rows in parts])

    def covers(self, request: Request) -> bool:
        return self.plan(request).in_range

    def lengths(self, request: Request) -> Lengths:
        symbols = self.plan(replace(request, symbols=None)).symbols
        assert symbols is not None
        return Lengths(symbols, symbols, symbols)

    def latent_form(self, request: Request) -> LatentForm | None:
        """A plan has no QAM order for analog values, one for all levels, or one for each bit."""
        orders, symbols = self.plan(request).orders, self.lengths(request).most
        return LatentForm(
            "bits" if orders[1:] else "levels" if orders else "gaussian", symbols, self.least_part
        )

    def send(self, pixels: Pixels, request: Request) -> Coded:
        self.check(request)
        plan = self.plan(request)
        latents = (self.encode(self.prepare(pixels[rows])) for rows in batches(len(pixels), request.size))
        symbols = np.concatenate([self.modulate(latent, plan) for latent in latents])
        bits = self.decide(symbols, plan) if request.with_bits else None
        return Coded(symbols, request.size, plan.in_range, bits=bits)

    def receive(self, equalised: Symbols, snr_db: Floats, request: Request) -> Recovered:
        count = equalised.shape[1]
        plan = self.plan(replace(request, symbols=count if self.rateless else None))
        if plan.symbols not in (None, count):
            raise SemodemError(
                f"{self.name} sends {plan.symbols} symbols an image at {request.snr_centi_db / 100:g} dB, "
                f"but {count} were given. Pass the SNR and the modulation that the sender used."
            )
        present = np.broadcast_to(arrived(snr_db), equalised.shape)
        symbols = np.where(present, equalised, 0)

        def recovered(rows: slice) -> Recovered:
            part = self.decode(self.demodulate(symbols[rows], snr_db[rows], plan), request.size)
            if not request.with_bits or (bits := self.decide(symbols[rows], plan)) is None:
                return part
            return replace(part, bits=bits, erased=self.erased(symbols[rows], snr_db[rows], plan))

        got = Recovered.joined([recovered(rows) for rows in batches(len(symbols), request.size)])
        return replace(got, complete=got.complete & self._suffices(present, request.size))

    def _suffices(self, present: NDArray[np.bool_], size: Size) -> NDArray[np.bool_]:
        """For each image, whether the symbols `present` [B, S] give more than the decoder's prior."""
        return np.any(present, axis=1)
