"""`hpcmort replicate us` and `hpcmort replicate us_answers`."""

from hpcmort.report.files import check_free
from hpcmort.studies.table_pages import write_tables
from hpcmort.studies.us.answers import answers
from hpcmort.studies.us.runs import Runs
from hpcmort.studies.us.scorecard import scorecard

US_PAGES = {"us": ("The US economy against the data", scorecard), "us_answers": ("Answers for the US economy", answers)}


def write_us_page(name: str, runs: Runs) -> None:
    """Collective."""
    title, tabulate = US_PAGES[name]
    runs.team.by_leader(lambda: check_free(runs.folder, [f"{name}.md"]))
    summary = (
        f"The output of `hpcmort replicate {name}`. Stationary economies are at {runs.resolution(costly=False)} "
        f"resolution, and scenarios and us/cycle at {runs.resolution(costly=True)} resolution."
    )
    summary += (
        " With `--collect`, as here, it solves nothing and leaves out any answer whose runs are missing." * runs.collect
    )
    tables = tabulate(runs)
    runs.team.by_leader(lambda: print(f"Report: {write_tables(runs.folder, name, title, summary, tables)}"))
