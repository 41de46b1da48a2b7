"""The paper's scheme through Sionna's 2 x 2 MIMO with imperfect CSI. Needs: pip install sionna-no-rt"""

import sys

import torch
from sionna.phy.channel import FlatFadingChannel
from sionna.phy.mimo import lmmse_equalizer

import semodem

CSI_ERROR = 0.05  # The variance of each estimated channel coefficient's error.
fading = FlatFadingChannel(num_tx_ant=2, num_rx_ant=2, return_channel=True, device="cpu")


def mimo(symbols, snr_db):
    """Spatial multiplexing over Rayleigh fading. `snr_db` holds for each pair of antennas."""
    count, length = symbols.shape
    padding = (0, length % 2)
    x = torch.nn.functional.pad(symbols, padding).reshape(-1, 2)
    noise_var = 10 ** (-snr_db[:, ::2].reshape(-1, 1) / 10)
    y, h = fading(x, noise_var)
    estimate = h + CSI_ERROR**0.5 * torch.randn_like(h)
    # The estimate's error, times both streams, acts as further noise.
    covariance = (noise_var[..., None] + 2 * CSI_ERROR) * torch.eye(2, dtype=y.dtype)
    equalised, effective_var = lmmse_equalizer(y, estimate, covariance)
    heard_db = -10 * effective_var.log10()
    return equalised.reshape(count, -1)[:, :length], heard_db.reshape(count, -1)[:, :length]


data = sys.argv[1] if len(sys.argv) > 1 else "mnist"
settings = {"training.start_from": "mnist-paper", "training.epochs": 2, "scheme.warmup_epochs": 0}
link = semodem.train("mnist-paper", data, channel=mimo, settings=settings)
for model in ("mnist-paper", link):  # The shipped model, then the same after training through the channel.
    print(semodem.evaluate(model, data, channel=mimo, snr_db=[-10, -5, 0, 5], modulation=4))
