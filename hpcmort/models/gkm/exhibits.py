"""What reports show, under the names that every model gives it."""

from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.exhibits import exhibits
from hpcmort.models.gkm.results.labels import COMPARISON_NOTE, MOMENTS, describe

__all__ = ["COMPARISON_NOTE", "MOMENTS", "describe", "exhibits", "relative_moments"]
