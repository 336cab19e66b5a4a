"""What does it cost to plan for too little fire, or too much?

Run `python experiments/ignoring_fire.py`. The true hazard stays the same throughout.
"""

import fire_studies as study

ASSUMED = (0, 0.5, 1, 1.5, 2)
TRUE_POINT = ASSUMED.index(1) + 1
NO_CEILING = 1000


def main():
    args = study.options(__doc__)
    for config, title in study.SETTINGS.items():
        swept, rows = study.sweep(config, {"fire.assumed.scale": ASSUMED}, args), []
        for policy in reversed(study.POLICIES):
            for point, scale in enumerate(ASSUMED, start=1):
                found = study.by_policy(swept, point).loc[policy]
                rows.append(
                    [
                        policy,
                        scale,
                        study.estimate(found, "value"),
                        "" if point == TRUE_POINT else study.change(swept, point, TRUE_POINT, policy),
                        study.estimate(found, "shortfall_frequency", per=0.01, decimals=1),
                        study.estimate(found, "ending_growing_stock"),
                    ]
                )
        head = ["Policy", "`fire.assumed.scale`", "Value", "Change", "% of periods short", "Stock left"]
        study.print_table(f"{title}. In millions.", head, rows, swept)
    without_ceiling(args)


def without_ceiling(args):
    """How much of feedback's loss comes from the limit on how fast the cut may recover?"""
    over = {"flow.max_increase": [NO_CEILING], "fire.assumed.scale": [1, 0]}
    swept = study.sweep("fort_nelson", over, args, "no_ceiling")
    value = study.estimate(study.by_policy(swept, 1).loc["feedback"], "value")
    row = [value, study.change(swept, 2, 1, "feedback")]
    title = f"fort_nelson with flow.max_increase = {NO_CEILING}. Feedback, in millions."
    study.print_table(title, ["Value, knowing the hazard", "Change from ignoring it"], [row], swept)


if __name__ == "__main__":
    main()
