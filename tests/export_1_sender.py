"""A program that sends from an exported folder of format 1, and shares no code with semodem."""

import json
from pathlib import Path

import numpy as np
import onnxruntime


class Sender:
    def __init__(self, folder):
        self.link = json.loads(Path(folder, "link.json").read_text())
        self.encoder = onnxruntime.InferenceSession(Path(folder, "encoder.onnx"))

    def transmit(self, pixels, snr_db, symbols=None):
        """uint8 [B, H, W, C] -> complex64 [B, S]. Only a progressive model reads `symbols`."""
        (latent,) = self.encoder.run(None, {self.encoder.get_inputs()[0].name: pixels})
        snr = round(100 * snr_db)
        if self.link["mapping"] == "bits":
            axes = self.from_bits(latent, snr)
        else:
            axes = self.from_levels(latent, snr, symbols)
        return np.ascontiguousarray(axes, np.float32).view(np.complex64)

    def from_bits(self, latent, snr):
        """The bits of each order form a group, padded to whole symbols. The lowest order goes first."""
        bits = (latent > 0.5) ^ np.array(self.link["whitening"])
        reached = np.cumprod(np.array(self.link["thresholds_centi_db"]) <= snr, axis=1).sum(axis=1)
        widths = np.maximum(reached, 1)  # Bits on each axis: 1 for 4-QAM, 2 for 16-QAM, ...
        groups, used = [], 0
        for width in np.unique(widths):
            group = bits[:, widths == width]
            group = np.pad(group, ((0, 0), (0, -group.shape[1] % (2 * width))))
            group ^= self.scrambler(used + group.shape[1])[used:]
            used += group.shape[1]
            gray = group.reshape(len(group), -1, width)
            index = np.bitwise_xor.accumulate(gray, axis=2) @ 2 ** np.arange(width)[::-1]
            groups.append((index - (2**width - 1) / 2) * np.sqrt(6 / (4**width - 1)))
        return np.concatenate(groups, axis=1)

    def from_levels(self, latent, snr, symbols):
        """Quantise each value to a level. A pair of channels is I and Q, sent for every cell in turn."""
        steps, (count, channels, cells) = self.link["steps"], latent.shape
        step = next((step for step in steps[::-1] if step["from_centi_db"] <= snr), steps[0])
        symbols = symbols or -(-step["symbols"] * (channels // 2 * cells) // self.link["longest"])
        order = step["order"]
        spacing, half = np.float32(np.sqrt(6 / (order - 1))), round(order**0.5) // 2
        scaled = latent * np.float32(self.link["gains"][str(order)])[:, None]
        levels = (np.floor(scaled / spacing).clip(-half, half - 1) + 0.5) * spacing
        axes = levels.reshape(count, -1, 2, cells).swapaxes(2, 3).reshape(count, -1)[:, : 2 * symbols]
        return axes * (1 - 2 * self.scrambler(axes.shape[1]))

    def scrambler(self, length):
        bits, (short, long) = list(self.link["scrambler"]["first_bits"]), self.link["scrambler"]["lags"]
        while len(bits) < length:
            bits.append(bits[-short] ^ bits[-long])
        return np.array(bits[:length])
