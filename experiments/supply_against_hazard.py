"""How much timber supply does fire take, as the hazard grows?

Run `python experiments/supply_against_hazard.py`.
"""

import fire_studies as study

SCALES = (0, 0.25, 0.5, 1, 1.5, 2, 3)


def main():
    swept = study.sweep("fort_nelson", {"fire.scale": SCALES}, study.options(__doc__))
    years, rows = swept.config["forest"]["period_years"], []
    without_fire = study.by_policy(swept, 1).loc["feedback", "harvest_volume_mean"]
    for point, scale in enumerate(SCALES, start=1):
        found, results = study.by_policy(swept, point), swept.results(point)
        planned = results.plan.harvest_volume[: results.as_dict()["periods"]].mean()
        feedback = found.loc["feedback"]
        rows.append(
            [
                scale,
                f"{planned / years / 1e3:.1f}",
                *(
                    study.estimate(found.loc[policy], "harvest_volume", per=years * 1e3, decimals=1)
                    for policy in study.POLICIES
                ),
                study.estimate(feedback, "harvest_volume", per=without_fire / 100, decimals=1),
                study.estimate(feedback, "shortfall_frequency", per=0.01, decimals=1),
            ]
        )
    head = [
        "`fire.scale`",
        "First plan",
        *study.POLICIES,
        "feedback, % of no fire",
        "feedback, % of periods short",
    ]
    study.print_table("fort_nelson: mean harvest in thousand m³ a year, over 18 periods", head, rows, swept)


if __name__ == "__main__":
    main()
