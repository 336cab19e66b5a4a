"""How a run's time and memory grow with replicates, timber types and periods, and start-up time.

    python experiments/scaling.py

Each case is one `simforest run` in a process of its own, so it includes loading, the first plan and the
summary. The forests with several types are made up. Run it on an idle machine.
"""

import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import psutil
import tomli_w

ROUNDS = 3
FORT_NELSON = tomllib.loads((Path(__file__).parent.parent / "configs" / "fort_nelson.toml").read_text())


def measure(*arguments):
    """Seconds on the clock, and the most MB that any one process held."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-m", "simforest", *arguments], stdout=subprocess.DEVNULL) as command:
        while command.poll() is None:
            try:
                peak = max(peak, *(each.memory_info().rss for each in [command, *command.children()]))
            except psutil.Error:
                continue
            time.sleep(0.02)
    if command.returncode:
        raise SystemExit(f"simforest {' '.join(arguments)} failed")
    return time.perf_counter() - started, peak / 1e6


def run(replicates, workers=1, types=1, periods=36, engine="auto", penalty=None):
    forest, rng = FORT_NELSON["forest"], np.random.default_rng(0)
    timber = [
        {
            "name": f"type {i}",
            "area": (forest["area"] * rng.uniform(0.5, 1.5, 8) ** bool(i)).tolist(),
            "volume": np.sort(forest["volume"] * rng.uniform(0.7, 1.3, 8) ** bool(i)).tolist(),
            "min_harvest_age": forest["min_harvest_age"],
        }
        for i in range(types)
    ]
    config = FORT_NELSON | {
        "forest": {"period_years": forest["period_years"], "types": timber},
        "plan": {"periods": periods},
        "flow": FORT_NELSON["flow"] | ({"shortfall_penalty": penalty} if penalty else {}),
        "simulation": {"replicates": replicates, "engine": engine},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "forest.toml"
        path.write_text(tomli_w.dumps(config))
        return measure("run", str(path), "--workers", str(workers))


def compare(label, *cases):
    """The median of some rounds, in which the two cases take turns so that a slow spell falls on both."""
    rounds = [[run(**case) for case in cases] for _ in range(ROUNDS)]
    (seconds, memory), (more_seconds, more_memory) = np.median(rounds, axis=0)
    times = f"{seconds:7.1f} s →{more_seconds:7.1f} s ({more_seconds / seconds:5.2f}×)"
    print(f"{label:48}{times}{memory:7.0f} MB →{more_memory:6.0f} MB", flush=True)


def vary(label, key, values, **fixed):
    compare(f"{values[0]:,} → {values[1]:,} {key}{label}", *(fixed | {key: value} for value in values))


if __name__ == "__main__":
    run(10)  # Fills the compilation cache.
    print(
        f"--help takes {min(measure('--help')[0] for _ in range(3)):.2f} s, one replicate {run(1)[0]:.1f} s"
    )
    vary("", "replicates", (10_000, 100_000))
    vary(", 1,000 replicates", "periods", (12, 120), replicates=1000)
    vary(", 1,000 replicates", "types", (1, 10), replicates=1000)
    vary(", likewise, with a priced floor", "types", (1, 10), replicates=1000, penalty=5)
