"""How much faster two workers are than one, beside what the machine allows.

    python experiments/worker_speed.py

The control is two separate commands at once, each with half of the replicates. They share nothing, so
they show what two cores can give. The cases take turns, and each is given its median.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scaling import ROUNDS, run


def seconds(engine, replicates, workers, commands=1):
    with ThreadPoolExecutor(commands) as pool:
        runs = [pool.submit(run, replicates // commands, workers, engine=engine) for _ in range(commands)]
        return max(each.result()[0] for each in runs)


if __name__ == "__main__":
    run(10)  # Fills the compilation cache.
    for engine, replicates in (("highs", 5000), ("kernel", 200_000)):
        rounds = [
            [seconds(engine, replicates, *case) for case in ((1,), (2,), (1, 2))] for _ in range(ROUNDS)
        ]
        one, two, control = np.median(rounds, axis=0)
        print(f"{engine}, {replicates:,} replicates: one worker {one:.1f} s, two {two:.1f} s", end=" ")
        print(f"({one / two:.2f}×), the control {control:.1f} s ({one / control:.2f}×)", flush=True)
