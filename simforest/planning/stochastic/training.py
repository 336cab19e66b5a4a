"""Training until the gap closes or time runs out, then judging the policy on fires that it has not seen."""

import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from simforest.arrays import Floats
from simforest.fire.regime import FireRegime, Stream, generator
from simforest.planning.stochastic.sddp import Problem, Sddp
from simforest.scenario import Training

Stop: TypeAlias = Literal["gap", "time_limit", "max_iterations"]
Watch: TypeAlias = Callable[[int, float, float | None], None]
"""Told the iterations done, the bound, and the last training gap."""

_PRUNE_EVERY = 10
_FIRST_CHECK = 40
_CHECK_GROWTH = 1.4
# Histories in a check of the gap: at most, and before one that is plainly failing is given up.
_CHECKED, _GLANCE = 40, 5
# Fresh histories of real fire, and the share of the time limit that is kept for them.
_MOST_JUDGED, _FEWEST_JUDGED, _JUDGING_SHARE = 200, 2, 0.15


class Report(NamedTuple):
    """Values are in discounted money over the `periods` trained for. Gaps are shares of the bound."""

    periods: int
    outcomes: int
    risk_weight: float
    risk_tail: float
    iterations: int
    stopped_on: Stop
    seconds: float
    training_gap: float | None
    """Against the outcomes trained on, at the last check. `stochastic.gap` limits this."""
    value: float
    """The policy's mean on `replicates` fresh histories of the fire model."""
    value_se: float
    replicates: int
    bound: float | None
    """On any policy's mean under that fire model."""
    statistical: bool
    """Whether the outcomes behind the bound were estimated from draws."""
    gap: float | None
    """From the bound to the value."""
    gap_se: float | None
    reason: str | None
    """Why there is no bound."""


def train(
    problem: Problem, fire: FireRegime, settings: Training, began: float, watch: Watch
) -> tuple[list[Floats], Report]:
    """Each stage's planes, and how good they are. The time limit runs from `began`, by `time.monotonic`."""
    sddp, periods = Sddp(problem), problem.chain.periods
    deadline = began + settings.time_limit
    iterations, stop, training_gap = _improve(
        sddp, settings, deadline - _JUDGING_SHARE * settings.time_limit, watch
    )
    values = _judge(sddp, fire, deadline)
    value, se = float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))
    reason, bound = _why_no_bound(problem, fire), sddp.bound()
    size = abs(bound) or 1.0
    return sddp.planes, Report(
        periods=periods,
        outcomes=settings.outcomes,
        risk_weight=problem.risk_weight,
        risk_tail=problem.risk_tail,
        iterations=iterations,
        stopped_on=stop,
        seconds=time.monotonic() - began,
        training_gap=training_gap,
        value=value,
        value_se=se,
        replicates=len(values),
        bound=None if reason else bound,
        statistical=not reason and any(fires.sampled for fires in problem.outcomes),
        gap=None if reason else (bound - value) / size,
        gap_se=None if reason else se / size,
        reason=reason,
    )


def _improve(sddp: Sddp, settings: Training, deadline: float, watch: Watch) -> tuple[int, Stop, float | None]:
    # Stream number 0 made the outcomes.
    learning, checking = generator(0, Stream.TRAINING, 1), generator(0, Stream.TRAINING, 2)
    next_check, gap = _FIRST_CHECK, None
    for done in range(settings.max_iterations):
        if time.monotonic() > deadline:
            sddp.prune()
            return done, "time_limit", gap
        sddp.iterate(learning)
        last = done + 1 == settings.max_iterations
        if (done + 1) % _PRUNE_EVERY == 0 or last:
            sddp.prune()
            if done + 1 >= next_check or last:
                gap, closed = _check(sddp, checking, settings.gap, deadline)
                if closed:
                    return done + 1, "gap", gap
                next_check = math.ceil((done + 1) * _CHECK_GROWTH)
        watch(done + 1, sddp.bound(), gap)
    return settings.max_iterations, "max_iterations", gap


def _check(sddp: Sddp, random: np.random.Generator, target: float, deadline: float) -> tuple[float, bool]:
    """The gap on the outcomes, and whether it is under the target by two standard errors."""
    size, gaps = abs(sddp.bound()) or 1.0, []
    while len(gaps) < _CHECKED:
        gaps.append(sddp.regret(random) / size)
        if time.monotonic() > deadline or (len(gaps) >= _GLANCE and sum(gaps) > target * _CHECKED):
            return float(np.mean(gaps)), False
    gap = float(np.mean(gaps))
    return gap, bool(gap + 2 * np.std(gaps, ddof=1) / math.sqrt(len(gaps)) <= target)


def _judge(sddp: Sddp, fire: FireRegime, deadline: float) -> Floats:
    periods, values = sddp.problem.chain.periods, list[float]()
    began = time.monotonic()
    while len(values) < _MOST_JUDGED:
        fires = fire.draw(0, [len(values)], periods, Stream.POLICY)
        values.append(sddp.follow(fires, steadied=fire.is_independent(periods)))
        now = time.monotonic()
        if len(values) >= _FEWEST_JUDGED and now + 2 * (now - began) / len(values) > deadline:
            break
    return np.array(values)


def _why_no_bound(problem: Problem, fire: FireRegime) -> str | None:
    periods = problem.chain.periods
    if problem.risk_weight:
        return "Risk-averse training does not bound the mean."
    if not fire.is_independent(periods):
        return "Training takes periods as independent, and blocks of recorded years run across them."
    if fire.depends_on_cut(periods):
        return "Training takes the share burned as given, and with stands it depends on what is cut."
    return None
