"""Numerical parts that methods share, a third party's as well."""

from sisr_core.priors.guided import guided_filter
from sisr_core.priors.momentum import extrapolate

__all__ = ["extrapolate", "guided_filter"]
