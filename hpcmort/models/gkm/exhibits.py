"""What reports show, under the names that every model gives it."""

from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.exhibits import MOMENTS, exhibits

__all__ = ["MOMENTS", "exhibits", "relative_moments"]
