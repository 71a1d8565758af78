"""How soon beats are labelled after an amplifier's opening swing: python -m benchmarks.opening

Adds a decaying swing, 3 to 30 times the QRS, to ten strips of each DS1 record.
"""

import numpy as np

from ectopy import databases
from ectopy.analysis import chain
from ectopy.sensor import sensor_chunks

STRIPS, STRIP_S = 10, 20


def main() -> None:
    rng = np.random.default_rng(0)
    firsts_s = []
    for record in databases.DS1:
        lead = databases.read_lead(record)
        clock_s = np.arange(round(STRIP_S * lead.rate_hz)) / lead.rate_hz
        for start in rng.integers(len(lead.millivolts) - len(clock_s), size=STRIPS):
            strip = lead.millivolts[start : start + len(clock_s)]
            height = np.ptp(np.quantile(strip, [0.005, 0.995])) * 3 * 10 ** rng.random()
            swing = rng.choice([-1, 1]) * height * np.exp(-clock_s / rng.uniform(0.1, 0.6))
            found = chain.analyze_stream(sensor_chunks(strip + swing, lead.rate_hz))
            firsts_s.append(found.times_s[found.labels != "Q"].min(initial=STRIP_S))
    median_s, late_s = np.quantile(firsts_s, [0.5, 0.9])
    print(f"first labelled beat: median {median_s:.1f} s, nine in ten by {late_s:.1f} s")


if __name__ == "__main__":
    main()
