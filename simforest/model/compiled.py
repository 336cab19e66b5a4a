"""The compiled model: what each action earns and where it leads, period by period."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from simforest.arrays import Bools, Floats
from simforest.errors import InputError
from simforest.model.discounting import Discounting
from simforest.model.landscape import Landscape
from simforest.model.ledger import Ledger, Period
from simforest.model.rules import LandRemoval, Rule


@dataclass(frozen=True, eq=False)
class Model:
    """A forest with its fire, money and rules. Periods count from 1."""

    land: Landscape
    periods: int
    """The length of a plan: the paper's N."""
    discounting: Discounting
    burned_shares: Floats
    """The mean share burned, by period and cell. The last period's holds from then on."""
    salvage_shares: Floats
    """By period, likewise."""
    rules: tuple[Rule, ...] = ()
    land_changes: Mapping[int, Floats] = field(default_factory=dict)
    """Hectares by cell that join (or, if negative, leave) at the start of a period."""

    def with_land_changes(
        self, changes: Mapping[int, Floats], penalties: Mapping[int, float | None]
    ) -> Model:
        leaving = {
            period: np.maximum(-change, 0.0) for period, change in changes.items() if (change < 0).any()
        }
        if not leaving:
            return replace(self, land_changes=changes)
        cells = np.flatnonzero(np.sum(list(leaving.values()), axis=0))
        removal = LandRemoval({period: amounts[cells] for period, amounts in leaving.items()}, penalties)
        land = replace(self.land, removal_cell=cells)
        return replace(self, land=land, land_changes=changes, rules=(*self.rules, removal))

    def without_fire(self) -> Model:
        return replace(self, burned_shares=np.zeros((1, len(self.land.cells))))

    def burned_share(self, period: int) -> Floats:
        return self.burned_shares[min(period, len(self.burned_shares)) - 1]

    def land_change(self, period: int) -> Floats:
        return self.land_changes.get(period, np.zeros(len(self.land.cells)))

    def cuttable(self, period: int) -> Bools:
        return self.land.cells.operable & (self.land.cells.accessible_from <= period)

    def salvaged_share(self, period: int) -> Floats:
        """By cell, the share recovered of what burns."""
        return self.salvage_shares[min(period, len(self.salvage_shares)) - 1] * self.cuttable(period)

    def allowed(self, period: int, cutting: bool = True, removing: bool = True) -> Bools:
        """The actions that are open in a period."""
        land = self.land
        cuts = self.cuttable(period)[land.cut_cell] & cutting
        removals = (self.land_change(period)[land.removal_cell] < 0) & removing
        return np.concatenate([np.ones(len(land.cells), dtype=bool), cuts, removals])

    @cached_property
    def cut_revenue(self) -> Floats:
        """By cut action, for a hectare, after the cost of regeneration."""
        return self.land.cells.value[self.land.cut_cell] - self.land.cut_cost

    def salvage_revenue(self, period: int) -> Floats:
        """By cell, for a hectare that burns."""
        return self.salvaged_share(period) * self.land.cells.value

    def expected_revenue(self, period: int) -> Floats:
        """By action, for a hectare, undiscounted."""
        salvage = self.burned_share(period) * self.salvage_revenue(period)
        return np.concatenate([salvage, self.cut_revenue, np.zeros(len(self.land.removal_cell))])

    def terminal_value(self, period: int) -> Floats:
        """By cell, the worth of a hectare that is left at the start of this period: the paper's r."""
        land = self.land
        waiting = np.maximum(1 - land.cells.age_class, 0)
        as_class_one = land.terminal_value[land.class_one[land.cells.type]] * self.discounting.factor**waiting
        listed = np.where(waiting > 0, as_class_one, land.terminal_value)
        faustmann = np.array([timber.faustmann for timber in land.forest.types])[land.cells.type]
        if not faustmann.any():
            return listed
        return np.where(faustmann, self._faustmann[min(period, len(self._faustmann)) - 1], listed)

    @cached_property
    def _faustmann(self) -> Floats:
        """By period and cell, the value of a stand managed alone for ever, in that period's money."""
        if self.discounting.factor >= 1:
            raise InputError(
                'terminal_value: "faustmann" is infinite without discounting; set plan.discount_rate'
            )
        opening = int(min(self.land.cells.accessible_from.max(), 2 * self.periods + 1))
        last = max(len(self.burned_shares), len(self.salvage_shares), opening)
        values = [self._stationary_values(last)]
        for period in range(last - 1, 0, -1):
            values.append(self._best_actions(period, values[-1])[1])
        return np.array(values[::-1])

    def _stationary_values(self, period: int) -> Floats:
        """Policy iteration, with this period's conditions held for ever."""
        moves, revenue = self.land.moves(self.burned_share(period)), self.expected_revenue(period)
        identity = sparse.eye_array(len(self.land.cells), format="csc")
        chosen = np.arange(len(self.land.cells))
        while True:
            values = spsolve((identity - self.discounting.factor * moves[chosen]).tocsc(), revenue[chosen])
            best, improved = self._best_actions(period, values)
            gains = improved - values > 1e-12 * np.abs(improved).max()
            if not (best != chosen)[gains].any():
                return np.asarray(values)
            chosen = np.where(gains, best, chosen)

    def _best_actions(self, period: int, next_values: Floats) -> tuple[np.ndarray, Floats]:
        later = self.land.moves(self.burned_share(period)) @ next_values
        worth = self.expected_revenue(period) + self.discounting.factor * later
        worth[~self.allowed(period, removing=False)] = -np.inf
        by_cell = np.lexsort((-worth, self.land.action_cell))
        best = by_cell[np.searchsorted(self.land.action_cell[by_cell], np.arange(len(self.land.cells)))]
        return best, worth[best]

    def ledger(
        self, first: int, periods: int, remembered: Iterable[str] = (), ends_plan: bool = True
    ) -> Ledger:
        """The rules over the cuts of these periods, and over the inventories that those cuts leave."""
        ledger = Ledger.opening(self.land, remembered)
        for stage in range(periods):
            self.write_harvest_rules(ledger, first + stage, stage)
            self.write_inventory_rules(
                ledger, first + stage + 1, stage + 1, ends_plan and stage + 1 == periods
            )
        return ledger

    def write_harvest_rules(self, ledger: Ledger, period: int, stage: int) -> None:
        for rule in self.rules:
            rule.on_harvest(Period(ledger, self.land, period, stage, self.salvaged_share(period), False))

    def write_inventory_rules(self, ledger: Ledger, period: int, stage: int, is_last: bool) -> None:
        for rule in self.rules:
            rule.on_inventory(Period(ledger, self.land, period, stage, None, is_last))

    def period_ledgers(self, periods: int) -> list[Ledger]:
        """A ledger for each of the first periods. Each opens with the names that the one before left."""
        ledgers: list[Ledger] = []
        for period in range(1, periods + 1):
            remembered = ledgers[-1].memory if ledgers else ()
            ledgers.append(self.ledger(period, 1, remembered, ends_plan=period == self.periods))
        return ledgers
