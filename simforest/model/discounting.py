"""The weight that each period's money carries."""

from dataclasses import dataclass
from typing import Literal

_LEAD = {"end": 0.0, "middle": 0.5, "start": 1.0}


@dataclass(frozen=True)
class Discounting:
    factor: float = 1.0
    """For one period: the paper's α."""
    timing: Literal["end", "middle", "start"] = "end"

    def weight(self, period: int) -> float:
        return float(self.factor ** (period - _LEAD[self.timing]))
