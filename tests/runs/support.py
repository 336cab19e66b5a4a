"""What the tests of runs, sweeps and commands share. The forest is made up."""

import time

import pandas as pd
import tomli_w

import simforest as sf

RUN_TABLES = ("summary", "by_period", "rules", "age_structure", "no_fire", "outcomes", "replicates", "states")
# Generous, as it is only ever used up when something is wrong.
PATIENCE = 600


def small_config():
    return {
        "forest": {"period_years": 20, "area": [100, 200, 300, 900], "volume": [0, 40, 150, 220]},
        "plan": {"periods": 4, "discount_rate": 0.01},
        "flow": {"max_decrease": 0.1, "max_increase": 0.2},
        "fire": {"model": "lognormal", "annual_probability": 0.01, "sigma": 1.5},
        "simulation": {"horizon": "shrinking", "replicates": 600},
    }


def small(**overrides):
    """Keys take two underscores for a dot."""
    return sf.load(small_config(), {key.replace("__", "."): value for key, value in overrides.items()})


def write_config(path, config=None):
    path.write_text(tomli_w.dumps(config or small_config()), encoding="utf-8")
    return path


def assert_same_run(ours, theirs):
    assert ours.as_dict() == theirs.as_dict()
    for name in RUN_TABLES:
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), check_exact=True)


def contents(folder):
    """Every file that a user reads, as bytes. The store's archives carry the time they were written."""
    return {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file() and "store" not in file.relative_to(folder).parts
    }


def wait_for(condition):
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < PATIENCE, "waited in vain"
        time.sleep(0.02)
