"""A baseline for classification: classify at the sender, and send only the class index."""

from collections.abc import Iterable

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from semodem.coders.request import Plan, Request
from semodem.research.coding.short_codes import MAX_MESSAGES, log_likelihoods, short_code
from semodem.research.networks import Decoded, OutputSpec
from semodem.research.networks.base import Size
from semodem.research.schemes.base import Reception, Setup, Transmission
from semodem.research.schemes.rateless import Order, RatelessScheme, RatelessSettings
from semodem.support.errors import SemodemError


class LabelSettings(RatelessSettings):
    """The keys of `[scheme]` for `label`."""

    symbols: int = Field(64, ge=1, le=256)
    orders: tuple[Order, ...] = Field((4, 16, 64), min_length=1)


class Label(RatelessScheme):
    """One codeword of QAM symbols for each class, with maximum-likelihood decoding of any prefix.

    The decoder's embedding is the log-likelihood of each class. Its picture is the average of the classes'
    mean images, weighted by their posterior probabilities. Rate allocation and ARQ work as for `Progressive`.
    """

    settings_type = LabelSettings
    class_pictures: Tensor
    """The mean scaled training image of each class [classes, C, H, W]."""

    def __init__(self, settings: LabelSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not 2 <= setup.classes <= MAX_MESSAGES:
            raise SemodemError(
                f"The scheme 'label' sends one of 2 to {MAX_MESSAGES} classes, but the data has "
                f"{setup.classes}. Choose another scheme."
            )
        self.network = setup.network(setup.classes)
        height, width, colours = setup.shape
        self.register_buffer("class_pictures", torch.zeros(setup.classes, colours, height, width))

    @property
    def output_spec(self) -> OutputSpec:
        return OutputSpec(super().output_spec.picture, self.setup.classes)

    def forward(self, inputs: Tensor, epoch: float) -> Decoded:
        scores = self.network.encode(inputs)
        decoded = self._decoded(scores)
        return (
            decoded._replace(penalty=self._link_loss(scores.argmax(dim=1)))
            if self.setup.user_channel
            else decoded
        )

    def _link_loss(self, classes: Tensor) -> Tensor:
        """The cross-entropy of decoding their codewords. The code is fixed, so only an equaliser learns."""
        settings, (low, high) = self.settings, self.settings.snr_db
        order = settings.orders[int(torch.randint(len(settings.orders), ()))]
        plan = Plan(int(settings.symbols ** torch.rand(()).item()), (order,))
        snr_db = low + (high - low) * torch.rand(len(classes), 1, device=classes.device)
        received = self.demodulate(*self.setup.channel(self.modulate(classes, plan).symbols, snr_db), plan)
        return functional.cross_entropy(received.values, classes)

    def encode(self, inputs: Tensor) -> Tensor:
        """The class index of each image, int64 [B]."""
        return self.network.encode(inputs).argmax(dim=1)

    def calibrate(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        if self.output_spec.picture is None:
            return
        sums = torch.zeros_like(self.class_pictures)
        counts = sums.new_zeros(len(sums))
        for inputs, labels in batches:
            sums.index_add_(0, labels, inputs)
            counts += labels.bincount(minlength=len(sums))
        self.class_pictures.copy_(sums / counts.clamp_min(1)[:, None, None, None])

    def plan(self, request: Request) -> Plan:
        return self.table.arrays().plan(request, self.table.longest)

    def _code(self, plan: Plan) -> Tensor:
        return short_code(self.setup.classes, self.settings.symbols, plan.orders[0])

    def modulate(self, latent: Tensor, plan: Plan) -> Transmission:
        # Looked up on the CPU, since MPS has not always been able to index complex tensors.
        return Transmission(self._code(plan).cpu()[latent.cpu(), : plan.symbols].to(latent.device))

    def demodulate(self, equalised: Tensor, snr_db: Tensor, plan: Plan) -> Reception:
        return Reception(log_likelihoods(self._code(plan), equalised, 10 ** (snr_db / 10)))

    def decode(self, values: Tensor, size: Size) -> Decoded:
        return self._decoded(values)

    def _decoded(self, scores: Tensor) -> Decoded:
        posterior = functional.softmax(scores.detach().float(), dim=1)
        return Decoded(torch.tensordot(posterior, self.class_pictures, dims=1), scores)
