"""The analog layer of a hybrid scheme through a user's channel, under a stand-in for the digital layer."""

import torch
from torch import Tensor

from semodem.modulation.qam import Qam
from semodem.research.user_channel import UserChannel

_DIGITAL_LEVELS = torch.from_numpy(Qam(16).levels * 2**0.5)
"""Of variance 1."""
_NOISE_VAR_RANGE = (1e-6, 1e6)


def send_superposed(
    channel: UserChannel, analog: Tensor, active: Tensor, power: Tensor, noise_var: Tensor
) -> tuple[Tensor, Tensor]:
    """Interleave the analog values, add random QAM symbols, send the sum, and subtract those symbols again.

    So the channel meets the power and the peaks of a real transmission. The digital layer is taken to decode.
    Powers and variances are those of one real value, in any one unit.

    Args:
        channel: The user's.
        analog: [B, ...], of an even number of values, and 0 where they are not `active`.
        active: Which of them are sent, bool [B, ...]. Rows with fewer carry the digital layer in their place.
        power: The power of both layers together [B]. The digital layer gets what the analog one leaves.
        noise_var: The noise to ask for. It broadcasts to `analog`.

    Returns:
        The received values and their noise variances, both shaped like `analog`.
    """
    values, active = analog.float().flatten(1), active.flatten(1)
    symbols = max(1, (int(active.sum(dim=1).max()) + 1) // 2)
    places = (active + torch.rand_like(values) / 2).topk(2 * symbols).indices
    sent, noise_var = values.gather(1, places), noise_var.expand(analog.shape).float().flatten(1)

    analog_power = sent.detach().square().mean(dim=1, keepdim=True)
    total = torch.maximum(power.detach().view(-1, 1), analog_power).clamp(min=1e-6)
    levels = _DIGITAL_LEVELS.to(sent.device)[torch.randint(4, sent.shape, device=sent.device)]
    digital, scale = levels * (total - analog_power).sqrt(), (2 * total).rsqrt()
    snr_db = 10 * (total / noise_var.gather(1, places[:, ::2])).log10()
    pairs, heard_db = channel.send_pairs(((sent + digital) * scale).unflatten(1, (-1, 2)), snr_db)

    received = values.scatter(1, places, pairs.flatten(1) / scale - digital)
    heard_var = (total * 10 ** (-heard_db / 10)).clamp(*_NOISE_VAR_RANGE).repeat_interleave(2, dim=1)
    return received.view(analog.shape), noise_var.scatter(1, places, heard_var).view(analog.shape)
