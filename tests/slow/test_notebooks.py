"""The manual's notebooks run from top to bottom, and what their text says of the results is true."""

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

CLAIMS = {
    "figure": """
assert open("ownership.pdf", "rb").read(4) == b"%PDF" and table.notna().all(axis=None)
assert "welfare_gain_at_own_prices" in hpcmort.compare(loose, tight).index
assert (after - before).min() < -5 and (after - before).idxmin() < 40
""",
    "decisions": """
assert abs(one["probability"].sum() - 1) < 1e-4
assert regions["Default"].where(owner["ltv"] < 1).max() < 0.01 and regions["Default"].max() > 0.5
assert default[0, 0] > 2 * default[-1, 0] and default[1, 0] > 0.5 and default[-1, -1] < 0.01
assert renters["probability"][:, 0].round().values.tolist() == [0, 0, 1]
assert (renters["new_house_size"][:, -1] > 0.8).values.tolist() == [False, False, True]
""",
}


@pytest.mark.parametrize("path", sorted((ROOT / "docs" / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that figures appear in the notebook
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "stored outputs would go out of date"
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
