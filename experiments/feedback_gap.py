"""How far is feedback from the best policy, by hazard, variability and shortfall penalty?

Run `python experiments/feedback_gap.py`. The forest is that of configs/priced_shortfall.toml, over fewer
periods. Feedback's loss is at least what the trained policy gains over it on the same fires, and at most
that plus the trained policy's own gap to its bound.
"""

import argparse
import itertools
import math
import time
from pathlib import Path

import simforest as sf

CONFIG = Path(__file__).parents[1] / "configs" / "priced_shortfall.toml"
HAZARD_SCALES, SIGMAS, PENALTIES = (0.5, 1, 2), (0.8, 1.65), (1, 5, 25)
BUFFER = 0.1
HEAD = ("Hazard", "Sigma", "Penalty", "Loss at least", "Loss at most", f"Gain from a {BUFFER:.0%} buffer")


def measure(scale, sigma, penalty, args):
    """Cells of the table, as shares of the upper bound, each ± half its 95% interval."""
    changes = {
        "fire.scale": scale,
        "fire.sigma": sigma,
        "flow.shortfall_penalty": penalty,
        "plan.periods": args.periods,
        "simulation.buffer": BUFFER,
        "simulation.foresight_replicates": 0,
        # Training stops on its gap or its iterations, so no figure depends on the machine's speed.
        "stochastic.gap": 0.004,
        "stochastic.max_iterations": 27,
        "stochastic.time_limit": 1e6,
    }
    policies = ["feedback", "stochastic", "buffered"]
    results = sf.simulate(
        sf.load(CONFIG, changes), policies, replicates=args.replicates, workers=args.workers
    )
    facts = results.as_dict()
    training = facts["policies"]["stochastic"]["training"]
    (gain, gain_se), buffered = (
        [facts["differences"][name][key] / training["bound"] for key in ("mean", "se")]
        for name in policies[1:]
    )
    at_most = gain + training["gap"], math.hypot(gain_se, training["gap_se"])
    return [f"{100 * mean:.1f} ± {196 * se:.1f}%" for mean, se in ((gain, gain_se), at_most, buffered)]


def print_row(cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=12, help="planned and scored (default 12)")
    parser.add_argument("--replicates", type=int, default=1000, help="at each point (default 1000)")
    parser.add_argument("--workers", type=int, help="default: every core")
    args = parser.parse_args()
    print_row(HEAD)
    print_row(["---"] * len(HEAD))
    for scale, sigma, penalty in itertools.product(HAZARD_SCALES, SIGMAS, PENALTIES):
        print_row([f"× {scale}", sigma, penalty, *measure(scale, sigma, penalty, args)])
    print(f"\n{time.process_time():.0f} processor seconds in this process")


if __name__ == "__main__":
    main()
