import pandas as pd
import pytest
from small_decks import solve

from hpcmort.report import pages, panels
from hpcmort.report.files import write_files


@pytest.mark.parametrize(
    ("name", "other", "overrides"),
    [
        ("corbae_quintin/crisis", "corbae_quintin/lip", {}),
        ("campbell_cocco/as_published/frm_2005", "campbell_cocco/arm_high", {"simulation.paths": 20}),
        ("fazilet/benchmark", "fazilet/cf2", {}),
    ],
)
def test_a_comparison_has_figures_and_both_runs(tmp_path, name, other, overrides):
    runs = [solve(tmp_path / str(k), deck, overrides) for k, deck in enumerate((name, other))]
    page = pages.write_report(runs, tmp_path / "both.html").read_text()
    assert page.count("<img") >= 3 and all(run.title in page for run in runs)


def test_a_panel_reads_back_from_each_format(tmp_path):
    run = solve(tmp_path, "corbae_quintin/lip", {"simulation.loans": 500})
    paths = write_files(tmp_path, panels.panel_files(run, "panel"))
    for path, read in zip(paths, (pd.read_csv, pd.read_stata, pd.read_parquet), strict=True):
        assert list(read(path)["contract"]) == list(run.panel()["contract"])
        assert list(read(path)["rate"]) == pytest.approx(list(run["panel_rate"].values))


def test_a_loan_that_is_not_offered_has_a_report(tmp_path):
    run = solve(tmp_path, "campbell_cocco/arm_low", {"lender.premium_max": 0.001})
    assert "The loan is not offered" in pages.write_run_report(run).read_text()
