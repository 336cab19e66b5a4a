"""Stochastic dual dynamic programming (Pereira and Pinto, 1991) on a chain of stages.

Each iteration follows the policy through one history of fire, then goes back along it and adds to each
stage a plane that bounds the value of the future from above.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simforest.arrays import Floats
from simforest.errors import SolverError
from simforest.fire.discretisation import Outcomes, real_shares
from simforest.fire.regime import Fires
from simforest.planning.stochastic.stage_lp import Decider, Valuer
from simforest.planning.stochastic.stages import Chain
from simforest.planning.stochastic.tree import Tree

# Below this discount weight, LP1's duals are too rough to be trusted as a bound.
_SMALLEST_WEIGHT = 1e-5


@dataclass(frozen=True, eq=False)
class Problem:
    """Each period values its fires at (1 - risk_weight) × their mean + risk_weight × the worst tail's."""

    chain: Chain
    outcomes: Sequence[Outcomes]
    risk_weight: float = 0.0
    risk_tail: float = 1.0

    def weights(self, t: int, values: Floats) -> Floats:
        probability = self.outcomes[t].probability
        if not self.risk_weight:
            return probability
        worst_first = np.argsort(values, kind="stable")
        in_tail = np.empty(len(values))
        in_tail[worst_first] = np.diff(
            np.minimum(np.cumsum(probability[worst_first]), self.risk_tail), prepend=0
        )
        return (1 - self.risk_weight) * probability + self.risk_weight * in_tail / in_tail.sum()


class _Future(NamedTuple):
    """What follows one decision, as far as the next stage's planes know."""

    states: Floats
    state_values: Floats
    weights: Floats
    value: float
    plane: Floats


class Sddp:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._chain = problem, problem.chain
        stages = self._chain.stages
        self._planes: list[list[Floats]] = [[] for _ in stages]
        self._visited: list[list[Floats]] = [[] for _ in stages]
        self._sampling = [fires.probability for fires in problem.outcomes]
        self.planes: list[Floats] = [np.zeros((0, stage.columns + 1)) for stage in stages]
        """By stage, the planes that were in use at the last `prune`."""
        self._valuers = [Valuer(stage, planes) for stage, planes in zip(stages, self.planes, strict=True)]
        self._deciders: list[Decider] = []
        self._start_from_expected_fire()
        self.prune()

    def _start_from_expected_fire(self) -> None:
        """LP1's duals give every stage a first plane, so the bound starts no higher than LP1's optimum."""
        chain = self._chain
        means = np.array([fires.probability @ fires.shares for fires in self.problem.outcomes])
        tree = Tree.of_path(chain, means)
        if np.isnan(tree.solve()):
            raise SolverError("HiGHS found no plan for the expected fire, so training cannot start")
        path = tree.path()
        for t in reversed(range(chain.periods)):
            decision, (_, prices, value) = path[t][0], path[t + 1]
            decision[: len(chain.stages[t].actions)].clip(0.0, out=decision[: len(chain.stages[t].actions)])
            self._visited[t].append(decision)
            self._planes[t].append(self._future(t, decision).plane)
            if chain.discount ** (t + 1) >= _SMALLEST_WEIGHT:
                after = chain.stages[t].aftermath
                _, money, in_force = after.after(decision, means[t, None])
                slope = after.slope(means[t, None], np.ones(1), chain.discount * prices[None], in_force)
                self._planes[t].append(np.append(slope, money[0] + chain.discount * value - slope @ decision))
            self._valuers[t] = Valuer(chain.stages[t], np.array(self._planes[t]))

    def prune(self) -> None:
        """Use only the planes that are lowest at some visited decision, in fresh solvers."""
        stages = self._chain.stages
        for t in range(self._chain.periods):
            planes = np.array(self._planes[t])
            heights = np.array(self._visited[t]) @ planes[:, :-1].T + planes[:, -1]
            self.planes[t] = planes[np.unique(heights.argmin(axis=1))]
        self._valuers = [Valuer(stage, planes) for stage, planes in zip(stages, self.planes, strict=True)]
        self._deciders = [Decider(stage, planes) for stage, planes in zip(stages, self.planes, strict=True)]

    def bound(self) -> float:
        """On the present value of any policy."""
        return self._valuers[0].value(self._chain.start)[0] * self._chain.present_value

    def iterate(self, random: np.random.Generator) -> None:
        state, decisions = self._chain.start, []
        for t, fires in enumerate(self.problem.outcomes):
            decisions.append(self._deciders[t].decide(state, removed=False))
            shares = fires.shares[_draw(random, self._sampling[t])]
            state = self._chain.stages[t].aftermath.after(decisions[t], shares[None])[0][0]
        for t, decision in reversed(list(enumerate(decisions))):
            future = self._future(t, decision)
            # A risk-averse policy must also learn the histories that it weights most.
            self._sampling[t] = (self.problem.outcomes[t].probability + future.weights) / 2
            self._visited[t].append(decision)
            self._planes[t].append(future.plane)
            self._valuers[t].add(future.plane)
            self._deciders[t].add(future.plane)

    def regret(self, random: np.random.Generator) -> float:
        """Along one history, the present value by which each stage's bound proves too high.

        The sum telescopes, so its mean is the bound less the policy's value. The luck of the fires cancels
        out of it, which a plain simulation would need thousands of histories to average away.
        """
        chain, state = self._chain, self._chain.start
        promised, total = self._valuers[0].value(state)[0], 0.0
        for t, stage in enumerate(chain.stages):
            decision = self._deciders[t].decide(state, removed=False)
            total += chain.discount**t * (promised - stage.reward @ decision)
            if t < chain.periods:
                future = self._future(t, decision)
                total -= chain.discount**t * future.value
                outcome = _draw(random, future.weights)
                state, promised = future.states[outcome], future.state_values[outcome]
        return float(total * chain.present_value)

    def follow(self, fires: Fires, steadied: bool) -> float:
        """The policy's present value through one history of real fire.

        If `steadied`, each period's first-order luck is taken out. That has a mean of zero provided that
        earlier periods say nothing about the fire.
        """
        chain, state, total = self._chain, self._chain.start, 0.0
        for t, stage in enumerate(chain.stages):
            decision = self._deciders[t].decide(state, removed=False)
            earned = stage.reward @ decision
            if t < chain.periods:
                shares = real_shares(fires, t, decision[: fires.mean.shape[1]] * chain.units.area)
                states, money, _ = stage.aftermath.after(decision, np.array([shares, fires.mean[t]]))
                state, earned = states[0], earned + money[0]
                if steadied:
                    prices = chain.discount * self._valuers[t + 1].value(states[1])[1]
                    earned -= stage.aftermath.fire_gains(decision, prices) @ (shares - fires.mean[t])
            total += chain.discount**t * earned
        return float(total * chain.present_value)

    def _future(self, t: int, decision: Floats) -> _Future:
        after, shares = self._chain.stages[t].aftermath, self.problem.outcomes[t].shares
        states, money, in_force = after.after(decision, shares)
        state_values, prices = np.empty(len(states)), np.empty(states.shape)
        for outcome, state in enumerate(states):
            state_values[outcome], prices[outcome] = self._valuers[t + 1].value(state)
        values = money + self._chain.discount * state_values
        weights = self.problem.weights(t, values)
        slope = after.slope(shares, weights, self._chain.discount * prices, in_force)
        value = float(weights @ values)
        return _Future(states, state_values, weights, value, np.append(slope, value - slope @ decision))


def _draw(random: np.random.Generator, probability: Floats) -> int:
    return int(np.searchsorted(np.cumsum(probability)[:-1], random.random(), side="right"))
