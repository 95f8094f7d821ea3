"""What a reader sees: the opening, grouped tables, verdicts, differences, and a terminal of 80 columns."""

import copy
import csv
import io
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT
from matplotlib.figure import Figure

import hpcmort
from hpcmort.models.exhibits import Chart, Number, Panel, Series, Table
from hpcmort.report import figures, moments, opening, tables
from hpcmort.report.diagnostics import diagnostics_table
from hpcmort.report.differences import difference_charts
from hpcmort.report.pages import Report


def changed(run, overrides=None, **numbers):
    """A copy of a run, with other deck keys, moments or diagnostics."""
    other = copy.copy(run)
    other.title, other.deck = "Other", hpcmort.load_deck(run.deck, overrides)
    for name, values in numbers.items():
        setattr(other, name, getattr(run, name) | values)
    return other


def rows_of(table):
    return {row[0]: row[1:] for row in tables.texts_of(table)}


def test_a_report_opens_with_the_crisis_the_findings_and_its_coarse_grids(solved):
    page = (solved.path / "report.html").read_text().partition("<img")[0]
    said = ("What was solved", "LTV limit goes from 95% to 80%", "Main findings", "grid.savings is 7 against 28")
    assert (places := [page.index(text) for text in said]) == sorted(places)
    assert f"house prices fall by {-solved.moments['crisis_price_trough']:.1%}" in page
    assert "house prices rise by 5.0%" in opening.findings(changed(solved, moments={"crisis_price_trough": 0.05}))


@pytest.mark.parametrize("model", ["gkm/frm", "campbell_cocco/arm_low", "corbae_quintin/lip", "fazilet/cf1"])
def test_only_coarse_grids_draw_that_warning(model):
    quick, standard, paper = (hpcmort.load_deck(model, resolution=name) for name in ("quick", "standard", "paper"))
    assert opening.coarseness(quick)[0].startswith("Quick resolution is rough")
    assert opening.coarseness(standard) == opening.coarseness(paper) == []
    assert opening.coarseness(quick, opening.coarseness(quick)) == []


def test_tables_are_grouped_with_units_and_an_unknown_moment_comes_last(solved):
    listing, by_age = moments.moment_tables([changed(solved, moments={"brand_new": 1.5})])
    assert rows_of(listing)["Mean house price"][-1] == "units of income"
    assert listing.headings[0] == "Crisis" and listing.headings[len(listing.rows) - 1] == "Other results"
    assert tables.texts_of(listing)[-1] == ["Brand new", "1.5", ""]
    assert by_age.header[1] == "26 to 34" and by_age.rows[0][1].value == solved.moments["ownership_26_34"]


def test_an_exported_table_has_every_moment_under_its_name(solved):
    rows = csv.DictReader(io.StringIO(tables.to_csv(moments.full_table([solved]))))
    assert {row["Name"]: float(row[solved.title]) for row in rows} == solved.moments


def test_a_diagnostic_beyond_its_threshold_fails_and_is_a_warning(solved):
    bad, label = changed(solved, diagnostics={"euler_error_mean": 0.3}), "Mean error in households' saving decisions"
    assert rows_of(diagnostics_table([solved]))[label][1:] == ["2.00%", "passes"]
    assert rows_of(diagnostics_table([solved, bad]))[label][1:] == ["30.00%", "2.00%", "FAILS in Other"]
    assert [text[:34] for text in opening.warnings_of([solved, bad])[1:]] == ["Other: A check of accuracy fails: "]
    assert not any("_" in label for label in rows_of(diagnostics_table([solved])))


def test_a_comparison_opens_with_the_keys_and_then_the_differences_in_points(solved, capsys):
    other = changed(
        solved, {"contract.rate": "indexed"}, moments={"mean_spread": solved.moments["mean_spread"] - 0.002}
    )
    report = Report([solved, other])
    assert tables.texts_of(report.opening()[0]) == [["contract.rate", "fixed", "indexed"]]
    differences = rows_of(report.body()[0])
    assert differences["Mean spread at origination, change"][0].startswith("-0.200 pp (")
    assert "Mean house price, change" in differences
    report.show(everything=True)
    assert max(map(len, "".join(capsys.readouterr()).splitlines())) <= 80


def test_differences_are_plotted_in_points_with_paired_errors(solved):
    other, shift = changed(solved), np.arange(solved["crisis_price"].shape[0])[:, None] / 100
    other.dataset = solved.dataset.assign(crisis_price=solved["crisis_price"] + shift)
    (chart,) = difference_charts([solved, other])
    ((line,),) = (panel.series for panel in chart.panels)
    np.testing.assert_allclose(line.y, 100 * shift.mean(), atol=1e-4)
    np.testing.assert_allclose(line.error, 100 * shift.std(ddof=1) / shift.size**0.5, atol=1e-4)


def test_a_wide_table_goes_on_below_and_splits_no_number():
    cells = [Number(-0.1234 - k, ".2%", 0.01) for k in range(9)]
    table = Table("t", "Wide", ["", *(f"A long title for run number {k}" for k in range(9))], [["word " * 30, *cells]])
    text = tables.to_text(table)
    assert max(map(len, text.splitlines())) <= 80 and all(text.count(tables.cell_text(cell)) == 1 for cell in cells)


def drawn(y, error=None, **options):
    axes, series = Figure().add_subplot(), Series("A", np.arange(len(y)), np.array(y), error)
    figures._draw(axes, Panel("", "", "", [series], percent=True, **options), set(), {})
    return axes


def test_axes_suit_shares_and_are_not_flattened_by_an_outlier():
    assert drawn([0.0, 0.01, 0.02], np.full(3, 0.05)).get_ylim()[0] > -0.003
    assert drawn([0.0, 0.0]).get_ylim()[0] > -0.003
    axes = drawn([*np.linspace(-0.02, -0.08, 40), -0.6], clip_outliers=True)
    assert axes.get_ylim()[0] > -0.15 and "-60.0%" in axes.texts[0].get_text()
    slide_in_old_age = [*np.linspace(-0.02, -0.1, 36), *np.linspace(-0.12, -0.62, 9)]
    assert drawn(slide_in_old_age, clip_outliers=True).get_ylim()[0] > -0.3


def test_residuals_that_are_all_zero_are_not_put_on_a_log_scale():
    assert [drawn(values, log_y=True).get_yscale() for values in ([0.0, 0.0], [0.0, 0.1])] == ["linear", "log"]


def test_a_line_that_another_would_hide_is_drawn_wide():
    def hidden(gap):
        lines = [Series(label, np.arange(9), np.arange(9) + k * gap, colour=k) for k, label in enumerate("AB")]
        return figures._hidden_lines(Chart("", "", [Panel("", "", "", lines)]))

    assert (hidden(0.01), hidden(1)) == ({"A"}, set())


def test_arrays_carry_their_units_in_the_file_and_from_the_first_release(solved, tmp_path):
    with xr.open_dataset(shutil.copy(solved.path / "results.h5", tmp_path), engine="h5netcdf") as stored:
        assert stored["price"].attrs["units"] == "units of income"
        assert [name for name, array in stored.variables.items() if not array.attrs.get("description")] == []
    for folder in (ROOT / "tests" / "released" / "format_1").glob("*/"):
        with h5py.File(folder / "results.h5", locking=False) as file:
            assert not any("description" in array.attrs for array in file.values())
        old = hpcmort.open_results(folder)
        assert [name for name, array in old.dataset.variables.items() if "description" not in array.attrs] == []
        assert Report([old]).body() and opening.findings(old)


def test_the_regions_of_a_report_are_those_of_choices(solved):
    assert "Where owners default, refinance and move" in (solved.path / "report.html").read_text()
    choices = solved.choices(state="crisis", price=float(solved["crisis_first_price_level"])).probability
    shown = solved["region_probability"].sel(region_case="median income, crisis")
    for action, parts in (("default", ["default"]), ("refinance", ["refinance"]), ("move", ["move", "sell"])):
        assert shown.sel(region_action=action).max() > 0.05
        np.testing.assert_allclose(shown.sel(region_action=action), choices.sel(action=parts).sum("action"), atol=1e-4)
