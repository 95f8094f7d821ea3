"""A run's simulated panel of loans or households, for other programs."""

import io
from importlib.util import find_spec

from hpcmort.report.results import Results
from hpcmort.report.tables import spreadsheet_safe


def panel_files(run: Results, stem: str) -> dict[str, bytes]:
    """As CSV and Stata files, and as Parquet if pyarrow is installed. Nothing, if the run has no panel."""
    panel, stata = run.panel(), io.BytesIO()
    if panel.empty:
        return {}
    labels = panel.select_dtypes("category")
    safe = {name: labels[name].cat.rename_categories(spreadsheet_safe) for name in labels}
    panel.to_stata(stata, write_index=False, version=118)
    files = {f"{stem}.csv": panel.assign(**safe).to_csv(index=False).encode(), f"{stem}.dta": stata.getvalue()}
    return files | ({f"{stem}.parquet": panel.to_parquet(index=False)} if find_spec("pyarrow") else {})
