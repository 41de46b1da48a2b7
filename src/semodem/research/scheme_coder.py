"""Any `Scheme` as a coder: the rivals and a user's own scheme, which plan and map in PyTorch."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from semodem.coders.base import Coded, Floats, Lengths, Pixels, Recovered, Symbols, batches
from semodem.coders.latent import LatentCoder
from semodem.coders.request import Plan, Request, Size
from semodem.phy.validation import to_array
from semodem.research.extensions import returned
from semodem.research.schemes import Reception, Transmission

if TYPE_CHECKING:
    from semodem.research.model import Model


class SchemeCoder(LatentCoder):
    """Its latent and its demodulated values stay tensors."""

    def __init__(self, model: "Model") -> None:
        super().__init__(model.trained())
        self._module, self._scheme = model, model.scheme
        self.any_size, self.rateless = model.any_size, model.scheme.takes_budget
        self.has_threshold = model.scheme.has_threshold

    def check(self, request: Request) -> None:
        super().check(replace(request, quality=None) if self._scheme.has_plan_table else request)

    def plan(self, request: Request) -> Plan:
        return self._module.plan_request(request)

    def lengths(self, request: Request) -> Lengths:
        usual = self.plan(replace(request, symbols=None)).symbols
        if usual is not None and not self.rateless:
            return Lengths(usual, usual, usual)
        fewest, most = self._scheme.symbol_range(request.size)
        return Lengths(int(fewest), usual, int(min(most, sys.maxsize)))

    def latent_form(self, request: Request) -> None:
        """A scheme's own methods may give any symbols, so packets cannot quantise them."""

    def _scaled(self, inputs: NDArray[Any]) -> Tensor:
        tensor = torch.from_numpy(inputs.copy()).to(self._module.device)
        return tensor if self.model.description.features else self._module.scaling(tensor)

    @torch.no_grad()
    def encode(self, inputs: NDArray[Any]) -> Tensor:
        return self._scheme.encode(self._scaled(inputs))

    @torch.no_grad()
    def features(self, inputs: NDArray[Any]) -> Floats:
        size = (inputs.shape[1], inputs.shape[2]) if self.any_size else self._module.size
        return to_array(self._module.embed(self._scaled(inputs), size))

    @torch.no_grad()
    def modulate(self, latent: Tensor, plan: Plan) -> Symbols:
        return to_array(self._transmission(latent, plan).symbols)

    def _transmission(self, latent: Tensor, plan: Plan) -> Transmission:
        return returned(self._scheme.modulate(latent, plan), Transmission, "`modulate`")

    @torch.no_grad()
    def send(self, pixels: Pixels, request: Request) -> Coded:
        """Here the lengths may differ from image to image."""
        self.check(request)
        plan, parts = self.plan(request), batches(len(pixels), request.size)
        sent = [self._transmission(self.encode(self.prepare(pixels[rows])), plan) for rows in parts]
        bits = [part.bits.to(torch.int8) for part in sent if part.bits is not None]
        lengths = np.concatenate([to_array(part.airtime()) for part in sent])
        symbols = _stacked([part.symbols for part in sent], 0)
        return Coded(symbols, request.size, plan.in_range, lengths, _stacked(bits, -1) if bits else None)

    @torch.no_grad()
    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Reception:
        symbols, snr = (torch.tensor(values).to(self._module.device) for values in (equalised, snr_db))
        return returned(self._scheme.demodulate(symbols, snr, plan), Reception, "`demodulate`")

    @torch.no_grad()
    def decode(self, values: Reception, size: Size) -> Recovered:
        outputs = self._module.outputs(self._scheme.decode(values.values, size))
        if "probabilities" in outputs:
            outputs["labels"] = outputs["probabilities"].argmax(dim=1)
        if values.bits is not None:
            outputs |= {"bits": (values.bits > 0.5).to(torch.int8), "erased": values.bits == 0.5}
        arrays = {name: to_array(output) for name, output in outputs.items()}
        return Recovered(~to_array(self._scheme.fell_back(values.values)), **arrays)


def _stacked(parts: list[Tensor], padding: int) -> NDArray[Any]:
    """Batches [n, width] as one, padded to the greatest width."""
    width = max(part.shape[1] for part in parts)
    return to_array(
        torch.cat([functional.pad(part, (0, width - part.shape[1]), value=padding) for part in parts])
    )
