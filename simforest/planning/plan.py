"""A solved plan: its harvests, inventories and duals, in hectares, m³ and money."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simforest.arrays import Floats
from simforest.model.compiled import Model
from simforest.model.landscape import Landscape
from simforest.model.ledger import Row
from simforest.planning.duals import ROUNDING, Duals
from simforest.planning.passes import price_land
from simforest.planning.program import Program

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The optimal harvest plan under expected fire. All money is discounted to the present."""

    _model: Model
    _program: Program
    _actions: Floats
    """Hectares by stage and action."""
    _multipliers: Floats

    def __repr__(self) -> str:
        return f"<Plan: objective {self.objective:,.2f}, first cut {self.harvest_volume[0]:,.2f} m³>"

    @cached_property
    def objective(self) -> float:
        """The paper's J: revenue less costs and penalties, plus the terminal value."""
        program = self._program
        paid = program.excess_cost @ np.maximum(self._duals.activity[program.rules.excess_row], 0.0)
        return float(((program.reward * self._actions).sum() - paid * program.area_unit) * self._money)

    @property
    def harvest_volume(self) -> Floats:
        """m³ of green timber cut in each period: the paper's H_t."""
        land = self._model.land
        return self._cuts @ land.cells.volume[land.cut_cell]

    @property
    def schedule(self) -> pd.DataFrame:
        """By period, type and age class: hectares, and the worth of one more hectare.

        `land_value` is that hectare's gain to the objective, and `availability_price` the part of it that
        is lost if it must be left standing in that period. Both are NaN where the hard rules leave no room
        for it. `stand_value` is its worth if managed alone, free of every rule.
        """
        land = self._model.land
        free, held = self._duals.land_gains
        staying = self._program.reward.copy()
        staying[:, land.removals] = -np.inf
        alone = price_land(self._program, staying, np.zeros(len(self._multipliers)))[0]
        return cell_table(
            land,
            area=self._area[:-1],
            harvested=np.array([land.by_cell(cut) for cut in self._cuts]),
            land_value=free * self._money,
            availability_price=np.maximum(free - held, 0.0) * self._money,
            stand_value=alone[:-1] * self._money,
            burned=self._burned,
            area_left=self._area[1:],
        )

    @property
    def by_period(self) -> pd.DataFrame:
        """Totals for each period. Growing stock is what the period leaves."""
        import pandas as pd

        model, volume = self._model, self._model.land.cells.volume
        periods = range(1, model.periods + 1)
        salvaged = np.array([model.salvaged_share(period) for period in periods]) * self._burned
        table = pd.DataFrame(
            {
                "period": periods,
                "harvest_volume": self.harvest_volume,
                "harvest_area": self._cuts.sum(axis=1),
                "burned_area": self._burned.sum(axis=1),
                "salvage_volume": salvaged @ volume,
                "growing_stock": self._area[1:] @ volume,
            }
        )
        purchases = [row.check.kind == "purchase" for row in self._program.rules.ledger.rows]
        if any(purchases):
            beyond = self._missed_by[purchases]
            table["investment"] = np.maximum(beyond, 0.0)
            table["capacity"] = self.harvest_volume + np.maximum(-beyond, 0.0)
        return table

    @property
    def rules(self) -> pd.DataFrame:
        """By rule and period: its slack, how far it is missed, and the gain from loosening it by one unit.

        A rule on the inventory is listed under the period that leaves that inventory, as in a run.
        """
        import pandas as pd

        rules = self._program.rules
        rows = rules.ledger.rows
        table = pd.DataFrame(
            {
                "rule": pd.array([row.check.name for row in rows], dtype="str"),
                "period": np.array([period_of(row) for row in rows], dtype=int),
                "unit": pd.array([row.check.unit for row in rows], dtype="str"),
                "slack": np.maximum(-self._missed_by, 0.0),
                "missed_by": np.maximum(self._missed_by, 0.0),
                "marginal_cost": self._duals.rule_gains / rules.scale * self._money,
            }
        )
        # Land that leaves is priced by `land_value`, and shows here only if some of it is missing.
        return table[(table["rule"] != "land_change") | (table["missed_by"] > 0)].reset_index(drop=True)

    @property
    def regeneration(self) -> pd.DataFrame:
        """Hectares cut by period and type, and the type that they become."""
        import pandas as pd

        land = self._model.land
        records = []
        for stage, action in zip(*np.nonzero(self._cuts), strict=True):
            timber = land.forest.types[land.cells.type[land.cut_cell[action]]]
            targets = (
                timber.after_harvest[land.cut_option[action]] if timber.after_harvest else {timber.name: 1}
            )
            cut = self._cuts[stage, action]
            records += [(stage + 1, timber.name, name, cut * share) for name, share in targets.items()]
        keys = ["period", "type", "regenerates_as"]
        return pd.DataFrame(records, columns=[*keys, "area"]).groupby(keys, as_index=False, sort=False).sum()

    @property
    def _money(self) -> float:
        return self._program.money_unit * self._model.discounting.weight(1)

    @property
    def _cuts(self) -> Floats:
        return self._actions[:-1, self._model.land.cuts]

    @property
    def _burned(self) -> Floats:
        return self._actions[:-1, : len(self._model.land.cells)] * self._program.burned_share

    @cached_property
    def _area(self) -> Floats:
        """Hectares by stage and cell, after any land has left."""
        land = self._model.land
        return np.array([row[: len(land.cells)] + land.by_cell(row[land.cuts]) for row in self._actions])

    @cached_property
    def _duals(self) -> Duals:
        return Duals(self._program, self._actions / self._program.area_unit, self._multipliers)

    @cached_property
    def _missed_by(self) -> Floats:
        """By ledger row, in its own unit. Negative is slack."""
        activity = self._duals.activity
        significant = np.where(np.abs(activity) > ROUNDING, activity, 0.0)
        return significant * self._program.rules.scale * self._program.area_unit


def period_of(row: Row) -> int:
    """The period under which a first plan's row is shown: that of its cut, or that leaves its inventory."""
    return row.stage if row.on_inventory else row.stage + 1


def cell_table(land: Landscape, **columns: Floats) -> pd.DataFrame:
    """Arrays by period and cell as one long table."""
    import pandas as pd

    periods, cells = next(iter(columns.values())).shape
    return pd.DataFrame(
        {
            "period": np.repeat(np.arange(1, periods + 1), cells),
            "type": np.tile(np.array(land.type_names, dtype=object)[land.cells.type], periods),
            "age_class": np.tile(land.cells.age_class, periods),
            "age": np.tile(land.cells.age, periods),
            **{name: values.ravel() for name, values in columns.items()},
        }
    )
