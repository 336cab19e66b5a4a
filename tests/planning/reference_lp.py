"""The paper's equations written out plainly from a config of lists. It shares no code with the package."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Sum(dict):
    """Weights by variable. The key None holds the constant."""

    def __add__(self, other):
        other = other if isinstance(other, dict) else {None: other}
        return Sum(self | {key: self.get(key, 0.0) + weight for key, weight in other.items()})

    def __mul__(self, factor):
        return Sum({key: weight * factor for key, weight in self.items()})

    def __sub__(self, other):
        return self + other * -1


def variable(*key):
    return Sum({key: 1.0})


def total(sums):
    return sum(sums, Sum())


class Stands:
    """What a hectare yields and where it goes. A cell is a type and a class; bare land is 0 or less."""

    def __init__(self, config):
        forest, plan = config["forest"], config["plan"]
        self.types = {timber.get("name", "forest"): timber for timber in forest.get("types", [forest])}
        self.years, self.fire = forest["period_years"], config.get("fire", {})
        self.alpha = plan.get("discount_factor", (1 + plan.get("discount_rate", 0)) ** -self.years)
        self.lead = {"end": 0, "middle": 0.5, "start": 1}[plan.get("discount_timing", "end")]
        self.cells = [
            (name, i)
            for name, timber in self.types.items()
            for i in range(1 - math.ceil(self.delay(name)), len(timber["area"]) + 1)
        ]

    def weight(self, t):
        return self.alpha ** (t - self.lead)

    def delay(self, name):
        return self.types[name].get("regeneration_delay", 0) / self.years

    def listed(self, key, cell):
        name, i = cell
        timber = self.types[name]
        return timber.get(key, timber["volume"])[i - 1] if i > 0 else 0.0

    def age(self, cell):
        return max(cell[1] - 0.5, 0) * self.years

    def older(self, cell):
        return cell[0], min(cell[1] + 1, len(self.types[cell[0]]["area"]))

    def regenerated(self, name):
        whole, part = divmod(self.delay(name), 1)
        shares = {(name, 1 - int(whole)): 1 - part, (name, -int(whole)): part}
        return {cell: share for cell, share in shares.items() if share}

    def after_fire(self, cell):
        return self.regenerated(self.types[cell[0]].get("after_fire", cell[0]))

    def options(self, t, cell):
        """The types into which a cut can regenerate: none if the cell cannot be cut."""
        timber = self.types[cell[0]]
        in_range = timber.get("min_harvest_age", 0) <= self.age(cell) <= timber.get("max_harvest_age", 1e9)
        is_open = cell[1] > 0 and in_range and t >= timber.get("accessible_from", 1)
        return timber.get("after_harvest", [cell[0]]) if is_open else []

    def net_value(self, cell, option):
        return self.listed("value", cell) - self.types[option].get("regeneration_cost", 0)

    def salvage(self, t, cell):
        return self.fire.get("salvage", 0) if self.options(t, cell) else 0

    def burns(self, t, cell):
        fire = self.fire
        for during in self.fire.get("during", []):
            fire = fire | during if t in during["periods"] else fire
        hazard = fire.get("by_type", {}).get(cell[0], fire).get("annual_probability", 0)
        annual = hazard[max(cell[1], 1) - 1] if isinstance(hazard, list) else hazard
        scale = (1 + fire.get("trend", 0)) ** min((t - 0.5) * self.years, fire.get("trend_years", 0))
        return 1 - (1 - annual) ** (self.years * scale) if cell[1] > 0 else 0.0

    def best_values(self, t, later):
        """One step of the stand-level recursion, in period t's money."""

        def worth(shares):
            return self.alpha * sum(share * later[cell] for cell, share in shares.items())

        values = {}
        for cell in self.cells:
            burned = self.salvage(t, cell) * self.listed("value", cell) + worth(self.after_fire(cell))
            p = self.burns(t, cell)
            cuts = [self.net_value(cell, to) + worth(self.regenerated(to)) for to in self.options(t, cell)]
            values[cell] = max([p * burned + (1 - p) * worth({self.older(cell): 1}), *cuts])
        return values

    def terminal(self, t):
        alone = dict.fromkeys(self.cells, 0.0)
        if any(timber.get("terminal_value") == "faustmann" for timber in self.types.values()):
            for later in range(t + int(-25 / math.log(self.alpha)), t - 1, -1):
                alone = self.best_values(later, alone)
        values = {}
        for name, i in self.cells:
            listed = self.types[name].get("terminal_value", [0] * max(i, 1))
            waiting = self.alpha ** max(1 - i, 0)
            values[name, i] = alone[name, i] if listed == "faustmann" else listed[max(i, 1) - 1] * waiting
        return values


class ReferenceLP:
    """Rows have names, so that a test can move one right-hand side and solve again."""

    def __init__(self, config, extra_fire=lambda t, cell: 0.0):
        self.config, self.stands, self.last = config, Stands(config), config["plan"]["periods"]
        self.objective, self.equal, self.at_most = Sum(), {}, {}
        self.cut_volume, self.salvaged = {}, {}
        self._grow(extra_fire)
        self._flow(config.get("flow", {}))
        for number, limit in enumerate(config.get("area_limit", []), start=1):
            self._area_limit(limit.get("name", f"area_limit.{number}"), limit)
        if ending := config.get("ending_stock"):
            t = self.last + 1
            stock = total(variable("x", t, c) * self.stands.listed("volume", c) for c in self.stands.cells)
            self.rule("ending_stock.min_volume", t, stock * -1 + ending["min_volume"], ending.get("penalty"))
        if mill := config.get("capacity"):
            capacity = Sum() + mill["initial"]
            for t in range(1, self.last + 1):
                capacity = capacity * (1 - mill["depreciation"]) + variable("investment", t)
                self.objective -= variable("investment", t) * (mill["cost"] * self.stands.weight(t))
                self.rule("capacity", t, self.cut_volume[t] - capacity)

    def rule(self, name, t, excess, penalty=None):
        if penalty is not None:
            excess -= variable("missed", name, t)
            self.objective -= variable("missed", name, t) * (penalty * self.stands.weight(t))
        self.at_most[name, t] = excess

    def cut(self, t, cell):
        return total(variable("h", t, cell, option) for option in self.stands.options(t, cell))

    def hold(self, t, cell, area, cut, within=1e-6):
        """Fix a cell's area and cut, to within so many hectares."""
        for name, gap in {"x": variable("x", t, cell) - area, "h": self.cut(t, cell) - cut}.items():
            self.at_most[f"{name} above", t, cell] = gap - within
            self.at_most[f"{name} below", t, cell] = gap * -1 - within

    def _grow(self, extra_fire):
        stands = self.stands
        for cell in stands.cells:
            self.equal["area", 1, cell] = variable("x", 1, cell) - stands.listed("area", cell)
        for t in range(1, self.last + 1):
            arriving, revenue, self.salvaged[t] = defaultdict(Sum), Sum(), Sum()
            for cell in stands.cells:
                uncut = variable("x", t, cell) - self.cut(t, cell)
                self.at_most["available", t, cell] = uncut * -1
                survival = (1 - stands.burns(t, cell)) * (1 - extra_fire(t, cell))
                burned = uncut * (1 - survival)
                arriving[stands.older(cell)] += uncut * survival
                for target, share in stands.after_fire(cell).items():
                    arriving[target] += burned * share
                revenue += burned * (stands.salvage(t, cell) * stands.listed("value", cell))
                self.salvaged[t] += burned * (stands.salvage(t, cell) * stands.listed("volume", cell))
                for option in stands.options(t, cell):
                    revenue += variable("h", t, cell, option) * stands.net_value(cell, option)
                    for target, share in stands.regenerated(option).items():
                        arriving[target] += variable("h", t, cell, option) * share
            self.objective += revenue * stands.weight(t)
            self.cut_volume[t] = total(self.cut(t, c) * stands.listed("volume", c) for c in stands.cells)
            self._change_land(t, arriving)
            for cell in stands.cells:
                self.equal["area", t + 1, cell] = variable("x", t + 1, cell) - arriving[cell]
        for cell, value in stands.terminal(self.last + 1).items():
            self.objective += variable("x", self.last + 1, cell) * (value * stands.weight(self.last + 1))

    def _change_land(self, t, arriving):
        for change in self.config.get("land_change", []):
            for i, area in enumerate(change["area"] if change["period"] == t else [], start=1):
                cell = change.get("type", "forest"), i
                arriving[cell] += area
                if area < 0 and "penalty" in change:
                    absent = variable("absent", t, cell)
                    arriving[cell] += absent
                    self.at_most["absent", t, cell] = absent + area
                    self.objective -= absent * (change["penalty"] * self.stands.weight(t + 1))

    def _flow(self, flow):
        volume = {
            t: cut + self.salvaged[t] * flow.get("count_salvage", 0) for t, cut in self.cut_volume.items()
        }
        for t, now in volume.items():
            if "min_volume" in flow:
                self.rule("flow.min_volume", t, now * -1 + flow["min_volume"], flow.get("min_volume_penalty"))
            if "max_volume" in flow:
                self.rule("flow.max_volume", t, now - flow["max_volume"])
            if t == 1 and "previous_harvest" not in flow:
                continue
            earlier = 1 if flow.get("relative_to") == "first" else t - 1
            before = volume[earlier] if t > 1 else Sum() + flow["previous_harvest"]
            if "max_decrease" in flow:
                floor = before * (1 - flow["max_decrease"])
                self.rule("flow.max_decrease", t, floor - now, flow.get("shortfall_penalty"))
            if "max_increase" in flow:
                self.rule("flow.max_increase", t, now - before * (1 + flow["max_increase"]))

    def _area_limit(self, name, limit):
        stands = self.stands
        of_types = [cell for cell in stands.cells if cell[0] in limit.get("types", stands.types)]
        of_age = [
            c for c in of_types if limit.get("min_age", 0) <= stands.age(c) <= limit.get("max_age", 1e9)
        ]
        for t in range(2, self.last + 2):
            area, whole = (total(variable("x", t, cell) for cell in cells) for cells in (of_age, of_types))
            for key in set(limit) & {"min_area", "max_area", "min_share", "max_share"}:
                above = area - (whole * limit[key] if "share" in key else limit[key])
                self.rule(f"{name} ({key})", t, above * (-1 if "min" in key else 1), limit.get("penalty"))

    def solve(self, loosen=None):
        """The optimum, or None if infeasible. `loosen` adds to the right-hand sides of rows, by name."""
        rows = self.equal | self.at_most
        assert set(loosen or {}) <= set(rows)
        keys = dict.fromkeys(
            key for row in (self.objective, *rows.values()) for key in row if key is not None
        )
        column = {key: j for j, key in enumerate(keys)}
        entries = [
            (w, i, column[key]) for i, row in enumerate(rows.values()) for key, w in row.items() if key
        ]
        weights, *places = zip(*entries, strict=True)
        matrix = sparse.csr_array((weights, places), (len(rows), len(column)))
        right = np.array([(loosen or {}).get(name, 0) - row.get(None, 0) for name, row in rows.items()])
        unit = sum(self.stands.listed("area", cell) for cell in self.stands.cells) / 1e4
        cost, split = [-self.objective.get(key, 0) for key in column], len(self.equal)
        problem = cost, matrix[split:], right[split:] / unit, matrix[:split], right[:split] / unit
        result = linprog(*problem)
        if result.status not in (0, 2):  # The simplex method can stop without a verdict on an infeasible LP.
            result = linprog(*problem, method="highs-ipm")
        assert result.status in (0, 2), result.message
        return self.objective.get(None, 0) - result.fun * unit if result.status == 0 else None
