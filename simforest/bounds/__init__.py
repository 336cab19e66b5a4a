"""Upper bounds on the mean value that any policy can earn while it keeps the hard rules."""

from simforest.bounds.tightest import UpperBound, upper_bound

__all__ = ["UpperBound", "upper_bound"]
