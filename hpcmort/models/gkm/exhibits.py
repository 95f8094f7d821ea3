"""What reports show, under the names that every model gives it."""

from hpcmort.models.gkm.results.checks import CHECKS
from hpcmort.models.gkm.results.comparison import relative_moments
from hpcmort.models.gkm.results.exhibits import exhibits
from hpcmort.models.gkm.results.labels import COMPARISON_NOTE, MOMENTS, describe
from hpcmort.models.gkm.results.summary import COMPARISON_FINDINGS, FINDINGS, group_notes, setting

__all__ = [
    "CHECKS",
    "COMPARISON_FINDINGS",
    "COMPARISON_NOTE",
    "FINDINGS",
    "MOMENTS",
    "describe",
    "exhibits",
    "group_notes",
    "relative_moments",
    "setting",
]
