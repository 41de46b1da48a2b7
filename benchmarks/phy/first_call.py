"""Print, as JSON, the seconds that each first call takes in a fresh process. `speed.py` runs this."""

import json
import time

import torch

from semodem.phy import Ldpc, Qam


def main() -> None:
    qam, y = Qam(16), torch.randn(10_000, dtype=torch.complex64)
    calls = {
        "16-QAM modulation, with loading Numba": lambda: qam.modulate(torch.zeros(40_000)),
        "16-QAM ternary": lambda: qam.demodulate(y),
        "16-QAM max-log LLR": lambda: qam.llr(y, 0.1, "maxlog"),
        "Exact LLR, any order above 4": lambda: qam.llr(y, 0.1, "exact"),
        "LDPC, with building the code": lambda: Ldpc.ieee80211n().decode(torch.ones(1944)),
    }
    seconds = {}
    for name, call in calls.items():
        start = time.perf_counter()
        call()
        seconds[name] = time.perf_counter() - start
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
