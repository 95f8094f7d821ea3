"""What reports show, under the names that every model gives it."""

from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.exhibits import COMPARISON_NOTE, MOMENTS, describe, exhibits

__all__ = ["COMPARISON_NOTE", "MOMENTS", "describe", "exhibits", "relative_moments"]
