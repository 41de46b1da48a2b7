"""The conditions of one point of a sweep: the channel, and what the sender is told and allowed."""

from dataclasses import dataclass

from semodem.research.channels import Channel
from semodem.research.evaluation.metrics import check_metric
from semodem.research.evaluation.simulation import Outage
from semodem.research.model import Model
from semodem.research.schemes import Effort
from semodem.support.errors import SemodemError


@dataclass(frozen=True)
class Condition:
    """One channel and one way of using it."""

    channel: Channel
    modulation: int | None = None
    """A QAM order, or None for the scheme's own choice."""
    symbols: float | None = None
    """The budget: the mean number of channel uses that an image may take."""
    feedback: bool = False
    """Whether the sender stops at the receiver's ACK; see `semodem.research.evaluation.arq`."""
    planned: bool = True
    """False gives every fading block the same length, to show what rate allocation gains."""
    ratio: float | None = None
    """The budget as a channel bandwidth ratio, symbols / (height * width * colour channels). It is met by
    each picture, at the picture's own size."""
    planned_snr_db: float | None = None
    """The Es/N0 that the sender plans for. By default it has perfect CSI, and plans for the actual SNR."""
    up_to_snr_db: float | None = None
    """The top of the SNR range that the sender plans for."""
    effort: Effort | None = None
    """How much computation the sender may spend."""
    outage: Outage | None = None
    metrics: tuple[str, ...] = ()
    """The names of further picture metrics to measure, such as "lpips"."""

    def at_own_size(self, model: Model) -> bool:
        """Whether pictures keep their size, rather than being resized to the model's training size."""
        return self.ratio is not None or (model.scheme.evaluates_at_own_size and model.any_size)


def check_condition(model: Model, condition: Condition) -> None:
    """Raise if `model` cannot be evaluated under `condition`, as far as that shows without the data."""
    for name in condition.metrics:
        check_metric(name)
        if not model.gives_pictures:
            raise SemodemError(f"{model.name} gives no pictures, so it has no {name}. Leave out the metric.")
    if condition.ratio is not None:
        if condition.symbols is not None:
            raise SemodemError("Both symbols and a ratio were given. Give one; the other follows.")
        if not model.any_size:
            height, width = model.size
            raise SemodemError(
                f"{model.name} takes only images of {width} x {height}, so it cannot be measured at a ratio, "
                "which keeps each picture's own size. Leave out the ratio, or use a model for photographs."
            )
        model.check_budget(1)
    if condition.symbols is not None:
        model.check_budget(condition.symbols)
    if condition.feedback and not (
        model.scheme.has_plan_table and model.scheme.exact_prefixes and model.classifies
    ):
        raise SemodemError(
            f"{model.name} cannot use feedback, which needs a rateless stream, and a classifier whose "
            "confidence triggers the ACK. Use a progressive model that names classes."
        )
    if condition.feedback and (condition.planned_snr_db is not None or condition.outage):
        raise SemodemError(
            "With feedback the sender follows the actual channel, so it cannot be combined with a planned "
            "SNR or with lost symbols. Leave out one or the other."
        )
    if condition.up_to_snr_db is not None and condition.planned_snr_db is None and condition.channel.fades:
        raise SemodemError(
            "On a fading channel, a range of SNRs needs a fixed start. Give the SNR to plan for as well."
        )
