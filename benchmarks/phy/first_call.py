"""Print, as JSON, the CPU seconds that each first call takes in a fresh process. `speed.py` runs this."""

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
        "802.11n LDPC, with building the code": lambda: Ldpc.ieee80211n().decode(torch.ones(1944)),
        "5G NR LDPC, with building the code": lambda: Ldpc.nr(1000, 2000).decode(torch.ones(2000)),
    }
    seconds = {}
    for name, call in calls.items():
        start = time.process_time()
        call()
        seconds[name] = time.process_time() - start
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
