"""Send whole messages through `NrMode` at the SNR that its table promises, and count those lost.

    python -m benchmarks.phy.nr_modes --out results/ldpc/nr_modes.json

Each case carries `most_message_bits` over AWGN. Its share of the capacity, log2(1 + Es/N0), stands beside
that of the best 802.11n mode, which is planned to lose 1 % of messages and has no CRC.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from benchmarks.timing import save
from semodem.fec.nr_modes import NrMode, most_message_bits
from semodem.research.coding.ieee80211n_qam import Ieee80211nQam
from semodem.research.coding.mode_selection import best_mode
from semodem.support.files import check_output_file

SNRS_DB = (-5, -2, 1, 4, 7, 10, 13)
MESSAGES = {49_152: 100, 15_000: 200, 1_000: 600, 100: 1000}
"""By the symbols of one message."""


def measure(symbols: int, snr_db: float, messages: int, random: np.random.Generator) -> dict:
    mode, variance = NrMode(symbols, most_message_bits(symbols, snr_db)), 10 ** (-snr_db / 10)
    bits = random.integers(2, size=mode.message_bits, dtype=np.uint8)
    sent, lost, seconds = mode.modulate(bits), 0, []
    for _ in range(messages):
        y = sent + math.sqrt(variance / 2) * random.standard_normal(2 * symbols).view(np.complex128)
        start = time.process_time()
        decoded = mode.demodulate(y, variance)
        seconds.append(time.process_time() - start)
        if decoded is not None and not np.array_equal(decoded, bits):
            raise AssertionError(f"{mode} accepted a wrong message.")
        lost += decoded is None
    capacity, rival = (
        symbols * math.log2(1 + 1 / variance),
        best_mode(symbols, round(100 * snr_db), family=Ieee80211nQam),
    )
    return {
        "symbols": symbols,
        "snr_db": snr_db,
        "constellation": mode.constellation,
        "message_bits": mode.message_bits,
        "share": round(mode.message_bits / capacity, 3),
        "share_802.11n": round(rival.message_bits / capacity, 3) if rival else 0,
        "messages": messages,
        "lost": lost,
        "cpu_ms": round(1000 * float(np.median(seconds)), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    check_output_file(options.out)
    random, rows, pooled = np.random.default_rng(options.seed), [], {}
    for symbols, messages in MESSAGES.items():
        for snr_db in SNRS_DB:
            if most_message_bits(symbols, snr_db):
                rows.append(measure(symbols, snr_db, messages, random))
                print(rows[-1], flush=True)
        own = [row for row in rows if row["symbols"] == symbols]
        test = binomtest(sum(row["lost"] for row in own), len(own) * messages)
        pooled[symbols] = {"lost": test.k, "messages": test.n, "rate_ci": list(test.proportion_ci())}
    print(pooled)
    save(options.out, {"seed": options.seed, "rows": rows, "lost_by_symbols": pooled})


if __name__ == "__main__":
    main()
