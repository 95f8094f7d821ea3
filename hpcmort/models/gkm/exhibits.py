"""What reports show, under the names that every model gives it."""

from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.exhibits import MOMENTS, describe, exhibits

__all__ = ["MOMENTS", "describe", "exhibits", "relative_moments"]
