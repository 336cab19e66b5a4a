"""With no rule to tie stands together, the plan cuts each at its own best rotation under fire."""

import numpy as np
import pytest

import simforest as sf

YEARS, CLASSES, COST = 5, 30, 8.0
VALUE = 400 * (1 - np.exp(-0.03 * YEARS * (np.arange(CLASSES) + 0.5))) ** 5


def best_rotation(rate, hazard):
    """The class to cut, and the worth of a hectare in class 1: Faustmann's formula with fire.

    A stand is cut in class n if it survives n - 1 periods, and starts again if it burns or is cut.
    """
    alpha, burns = (1 + rate) ** -YEARS, 1 - (1 - hazard) ** YEARS
    step = alpha * (1 - burns)
    reaches = step ** np.arange(CLASSES)
    restarts = alpha * reaches + alpha * burns * (1 - reaches) / (1 - step)
    worth = reaches * (VALUE - COST) / (1 - restarts)
    return int(worth.argmax()) + 1, worth.max()


@pytest.mark.parametrize(
    ("rate", "hazard", "periods", "terminal_value"),
    [
        (0.02, 0.0, 20, "faustmann"),
        (0.02, 0.01, 20, "faustmann"),
        (0.005, 0.03, 20, "faustmann"),
        # So long a plan needs no terminal value, which leaves the LP to find the rotation alone.
        (0.03, 0.01, 120, 0),
    ],
)
def test_cuts_at_the_closed_form_rotation(rate, hazard, periods, terminal_value):
    forest = {
        "period_years": YEARS,
        "area": [100] + [0] * (CLASSES - 1),
        "volume": VALUE.tolist(),
        "regeneration_cost": COST,
        "terminal_value": terminal_value,
    }
    timing = {"periods": periods, "discount_rate": rate, "discount_timing": "start"}
    plan = sf.plan(sf.load({"forest": forest, "plan": timing, "fire": {"annual_probability": hazard}}))
    rotation, worth = best_rotation(rate, hazard)
    early = plan.schedule.query("period <= 20")
    assert set(early.query("harvested > 1e-6")["age_class"]) == {rotation}
    ripe = early.query("age_class == @rotation")
    assert ripe["harvested"].tolist() == pytest.approx(ripe["area"].tolist())
    assert plan.objective == pytest.approx(100 * worth, rel=1e-6)
    assert early.iloc[0][["land_value", "stand_value"]].tolist() == pytest.approx([worth] * 2, rel=1e-6)


def test_the_cases_above_can_tell_fire_from_no_fire():
    assert best_rotation(0.02, 0.01)[0] < best_rotation(0.02, 0.0)[0]
