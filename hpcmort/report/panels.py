"""A run's simulated panel of loans or households, for other programs."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from hpcmort.report.results import Results
from hpcmort.storage.writer import reporting


def export_panel(run: Results, path: Path) -> list[Path]:
    """As CSV and Stata files, and as Parquet if pyarrow is installed. Nothing, if the run has no panel."""
    panel: pd.DataFrame = run.panel()
    if panel.empty:
        return []
    writers = {
        ".csv": lambda file: panel.to_csv(file, index=False),
        ".dta": lambda file: panel.to_stata(file, write_index=False, version=118),
    } | ({".parquet": lambda file: panel.to_parquet(file, index=False)} if find_spec("pyarrow") else {})
    with reporting(path):
        for suffix, write in writers.items():
            write(path.with_suffix(suffix))
    return [path.with_suffix(suffix) for suffix in writers]
