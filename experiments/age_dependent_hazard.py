"""Does it matter that young stands burn more often than old ones?

Run `python experiments/age_dependent_hazard.py`. First the true hazard changes, and the planner knows it.
Then the true hazard depends on age, and only the planner's belief changes.
"""

import tomllib

import fire_studies as study
import numpy as np

PAPERS_CONSTANT = 0.01


def hazards(config):
    """By age as in the paper, the paper's constant, and the constant that today's forest would suggest."""
    by_age = config["fire"]["annual_probability"]
    today = float(np.average(by_age, weights=config["forest"]["area"]))
    return {"By age": by_age, f"{PAPERS_CONSTANT:.0%}": PAPERS_CONSTANT, f"{today:.2%}": today}


def main():
    args = study.options(__doc__)
    named = hazards(tomllib.loads((study.CONFIGS / "fort_nelson.toml").read_text(encoding="utf-8")))
    for config, key, column in (
        ("fort_nelson", "fire.annual_probability", "True hazard"),
        ("priced_shortfall", "fire.assumed.annual_probability", "Assumed hazard"),
    ):
        swept, rows = study.sweep(config, {key: list(named.values())}, args), []
        for point, name in enumerate(named, start=1):
            feedback = study.by_policy(swept, point).loc["feedback"]
            rows.append(
                [
                    name,
                    f"{swept.results(point).plan.harvest_volume[0] / 1e6:.2f}",
                    study.estimate(feedback, "value"),
                    study.change(swept, point, 1, "feedback") if point > 1 else "",
                    study.estimate(feedback, "burned_area", per=1e3, decimals=1),
                    study.estimate(feedback, "shortfall_frequency", per=0.01, decimals=1),
                ]
            )
        head = [column, "First cut", "Value", "Change", "Burned, thousand ha a period", "% of periods short"]
        study.print_table(f"{study.SETTINGS[config]}. Feedback, in millions.", head, rows, swept)


if __name__ == "__main__":
    main()
