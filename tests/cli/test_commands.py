"""The command line as users meet it: in its own process, alone and under the launcher."""

import json
import os
import pty
import re
import resource
import signal
import subprocess
import sys

import pytest
from helpers import ROOT, TINY, assert_same_bits, cli, finish, start, wait_for


def test_a_run_under_the_launcher_writes_its_folder_and_then_says_it_is_done(tmp_path, solved):
    first = cli("run", TINY, ranks=2, cwd=tmp_path)
    folder = tmp_path / "runs" / "tiny"
    assert first.returncode == 0 and first.stdout.count("iteration     rules") == 1 and "\x1b" not in first.stdout
    assert max(map(len, (first.stdout + first.stderr).splitlines())) <= 80 and "are rough" in first.stderr
    assert not re.search(r"\(.*\)", first.stdout.partition("Main results")[0]), "brackets are for standard errors"
    assert {"deck.toml", "checkpoint.h5", "results.h5", "summary.json", "run.log", "report.html"} <= set(
        os.listdir(folder)
    )
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["converged"] and summary["provenance"]["ranks"] == 2
    assert summary["timing"]["sweep_seconds"] > 0 and summary["timing"]["simulated_year_seconds"] > 0
    assert_same_bits(folder, solved.path)
    assert "is done" in cli("run", TINY, cwd=tmp_path).stdout
    assert re.search(r"state +done", cli("status", folder).stdout)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--set", "preferences.bta=0.9"], 2, "Did you mean preferences.beta?"),
        (["--resolution", "fast"], 2, "is not one of"),
        (["--set", "parallel.history_groups=2"], 2, "does not divide the 3 ranks"),
        (["--set", "solver.max_iterations=1"], 3, "Not converged"),
        (["--wall-time", "00:00:00.01"], 75, "Stopped by the wall time"),
    ],
)
def test_each_ending_has_its_status_and_one_message(tmp_path, solved, arguments, status, message):
    ended = cli("run", TINY, "-o", tmp_path / "run", *arguments, ranks=3)
    assert (ended.returncode, ended.stderr.count(message)) == (status, 1) and "Traceback" not in ended.stderr
    assert (tmp_path / "run").exists() == (status != 2)


@pytest.mark.parametrize("failing", ["world().rank == 1", "True"])
def test_an_error_on_any_rank_ends_all_with_one_message(tmp_path, solved, failing):
    sabotage = (
        "from hpcmort.cli import main; from hpcmort.parallel.team import world\n"
        "import hpcmort.models.gkm.equilibrium.search as e\n"
        f"if {failing}: e.estimate_rules = lambda *arguments: 1 / 0\nmain()"
    )
    ended = cli("run", TINY, "-o", tmp_path, ranks=2, program=("-c", sabotage))
    assert (ended.returncode, ended.stderr.count("ZeroDivisionError")) == (1, 1)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, None), (signal.SIGINT, None)])
def test_a_signal_stops_at_a_checkpoint_from_which_other_ranks_resume(tmp_path, solved, number, ranks):
    running = start("run", TINY, "-o", tmp_path, "--set", "checkpoint.interval_seconds=0", ranks=ranks)
    wait_for((tmp_path / "checkpoint.previous.h5").exists)
    running.send_signal(number)
    stopped = finish(running)
    assert stopped.returncode == 75 and f"Stopped by {number.name}" in stopped.stderr
    assert cli("run", TINY, "-o", tmp_path, ranks=None if ranks else 2).returncode == 0
    assert_same_bits(tmp_path, solved.path)


@pytest.mark.slow
def test_killed_runs_resume_to_the_same_bits(tmp_path, solved):
    ended = cli(ROOT / "scripts" / "kill_test.py", "--runs", 2, "--folder", tmp_path, program=())
    assert ended.returncode == 0 and "2 of 2 runs ended with the same bits" in ended.stdout


def test_a_disk_that_fills_leaves_the_last_checkpoint(tmp_path, solved):
    assert cli("run", TINY, "-o", tmp_path, "--set", "solver.max_iterations=2").returncode == 3
    before = (tmp_path / "checkpoint.h5").read_bytes()
    limited = (
        "from hpcmort.cli import main; import hpcmort.parallel.team as t, resource; t.world()\n"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({len(before) // 2}, -1)); main()"
    )
    full = cli("run", TINY, "-o", tmp_path, program=("-c", limited))
    assert full.returncode == 1 and "Could not write" in full.stderr and "Traceback" not in full.stderr
    assert (tmp_path / "checkpoint.h5").read_bytes() == before


def test_lone_processes_are_caught_before_anything_is_written(tmp_path):
    lone = cli("run", TINY, "-o", tmp_path / "run", env={"SLURM_STEP_NUM_TASKS": "2"})
    assert lone.returncode == 2 and "does not match the MPI library" in lone.stderr and not (tmp_path / "run").exists()


def test_a_terminal_gets_a_progress_bar(tmp_path, solved):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "hpcmort",
        "run",
        TINY,
        "-o",
        tmp_path,
        "--set",
        "solver.max_iterations=2",
    ]
    running, shown = (
        subprocess.Popen(command, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}),
        b"",
    )
    os.close(theirs)
    with pytest.raises(OSError):  # the terminal closes
        while True:
            shown += os.read(ours, 65536)
    assert running.wait() == 3 and re.search("simulation.*━.*rules", shown.decode())


def test_doctor_reports_and_writes(tmp_path):
    report = cli("doctor", tmp_path, ranks=2)
    assert report.returncode == 0 and re.search(r"ranks +2 on 1 node(.|\n)*collective write +ok", report.stdout)
    assert os.listdir(tmp_path) == []


def test_check_estimates_memory_and_refuses_what_cannot_fit(tmp_path):
    estimate = float(re.search(r"([\d,]+) MB", cli("check", "gkm/frm", "--resolution", "quick", "-n", 1).stdout)[1])
    short = [f"--set=solver.{name}_tolerance=2" for name in ("rule", "spread", "r_squared")]
    short += ["--set=simulation.years=200", "--set=simulation.fit_errors=false", "--set=crisis.runs=8"]
    assert cli("run", "gkm/frm", "--resolution", "quick", "-o", tmp_path, *short).returncode == 0
    used = json.loads((tmp_path / "summary.json").read_text())["timing"]["peak_bytes_per_rank"] / 1e6
    assert estimate == pytest.approx(used, rel=0.25)
    assert cli("check", "gkm/frm", "--set", "grid.savings=90000").returncode == 2


def test_a_printed_deck_is_a_deck(tmp_path):
    listing = cli("decks").stdout
    assert "gkm/frm_literal" in listing and max(map(len, listing.splitlines())) <= 80
    (tmp_path / "mine.toml").write_text(cli("decks", "gkm/arm").stdout)
    assert cli("check", tmp_path / "mine.toml").returncode == 0


def test_compare_and_export(tmp_path, solved):
    compared = cli("compare", solved.path, solved.path, "-o", tmp_path / "both.html")
    assert "The decks are the same" in compared.stdout
    assert "Welfare at birth" in compared.stdout and "A housing crisis" in (tmp_path / "both.html").read_text()
    assert cli("export", solved.path, "-o", tmp_path).returncode == 0
    assert (tmp_path / "crisis.pdf").read_bytes().startswith(b"%PDF") and "Mean house price" in (
        tmp_path / "moments.csv"
    ).read_text()
    assert cli("compare", tmp_path / "nothing").returncode == 2


@pytest.mark.slow
def test_a_scaling_study_runs_and_is_collected_again(tmp_path, solved):
    study = cli("scaling", TINY, "--ranks", "1,2", "--weak", "-o", tmp_path)
    assert study.returncode == 0 and "Efficiency" in study.stdout and (tmp_path / "scaling.pdf").exists()
    strong = cli("scaling", tmp_path / "1-ranks", tmp_path / "2-ranks", "-o", tmp_path)
    assert strong.returncode == 2 and "simulation.years" in strong.stderr


def test_help_loads_no_heavy_library():
    probe = "import sys, hpcmort.cli; print({'numpy', 'mpi4py', 'pydantic', 'numba'} & set(sys.modules))"
    assert cli(program=("-c", probe)).stdout.strip() == "set()"
