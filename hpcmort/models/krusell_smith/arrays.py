"""The units and the description of each array in this model's results."""

from hpcmort.models.labels import Described

ARRAYS: Described = {
    "state": ("", "The aggregate state"),
    "aggregate_state": ("", "The number of each quarter's aggregate state"),
    "capital": ("goods per household", "Aggregate capital at the start of each quarter"),
}
