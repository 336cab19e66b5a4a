"""What is planning again worth, as fire grows more variable around the same mean?

Run `python experiments/fire_variability.py`.
"""

import fire_studies as study

SIGMAS = (0, 0.5, 1, 1.65, 2.2)


def main():
    args = study.options(__doc__)
    for config, title in study.SETTINGS.items():
        swept, rows = study.sweep(config, {"fire.sigma": SIGMAS}, args), []
        for point, sigma in enumerate(SIGMAS, start=1):
            found = study.by_policy(swept, point)
            rows.append(
                [
                    sigma,
                    *(study.estimate(found.loc[policy], "value") for policy in study.POLICIES),
                    study.estimate(found.loc["feedback"], "difference", sign="+"),
                    *(study.estimate(found.loc[policy], "ending_growing_stock") for policy in study.POLICIES),
                ]
            )
        head = ["`fire.sigma`", *study.POLICIES, "Difference", *(f"Stock left, {p}" for p in study.POLICIES)]
        study.print_table(f"{title}. In millions.", head, rows, swept)


if __name__ == "__main__":
    main()
