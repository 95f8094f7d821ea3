"""Launchers, threads, processors and failing file systems, on mocks."""

import errno
import os
import shutil
import socket

import h5py
import pytest
from helpers import ROOT, TINY, cli, contents
from llvmlite import binding

import hpcmort
from hpcmort.cli import hpcmort as commands
from hpcmort.numerics.cache import compiled_marker
from hpcmort.parallel import launch
from hpcmort.runner import accounting


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(hpcmort.NotConverged):
        hpcmort.run(TINY, tmp_path, overrides={"solver.max_iterations": 2}, quiet=True)
    return tmp_path


def test_an_input_output_error_never_leads_to_fresh(stopped, monkeypatch, capsys):
    def fail(path, *arguments, **options):
        raise OSError(errno.EIO, "Unable to open file")

    before = contents(stopped)
    monkeypatch.setattr(h5py, "File", fail)
    with pytest.raises(hpcmort.HpcmortError, match=r"Input/output error.*may be sound") as raised:
        hpcmort.run(TINY, stopped, quiet=True)
    commands.main(["status", str(stopped)], standalone_mode=False)
    status = capsys.readouterr().out
    assert "can resume  not known" in status and "fresh" not in status + str(raised.value)
    assert contents(stopped) == before


def test_unlike_processors_are_recorded_over_all_launches(stopped, monkeypatch):
    here = accounting.processor()
    monkeypatch.setattr(accounting, "processor", lambda: "~another")
    results = hpcmort.run(TINY, stopped, quiet=True, report=False)
    assert results.summary["provenance"]["processors"] == [here, "~another"]
    assert "unlike processors" in results.warnings[-1]
    assert "with 1 thread a rank" in (stopped / "run.log").read_text()


def test_kernels_count_as_compiled_only_for_their_processor(monkeypatch):
    here = compiled_marker("gkm")
    monkeypatch.setattr(binding, "get_host_cpu_name", lambda: "another")
    assert compiled_marker("gkm") != here


@pytest.mark.parametrize(
    ("environment", "counts"),
    [
        ({"MKL_NUM_THREADS": "1"}, "111"),
        ({"OPENBLAS_NUM_THREADS": "3", "OMP_NUM_THREADS": ""}, "131"),
        ({"OMP_NUM_THREADS": "4"}, "444"),
        ({"OMP_NUM_THREADS": "128", "NCPUS": "128", "PBS_JOBID": "7"}, "111"),
        ({"OMP_NUM_THREADS": "2", "NCPUS": "128", "PBS_JOBID": "7"}, "222"),
    ],
)
def test_each_library_gets_one_thread_unless_the_user_asks(monkeypatch, environment, counts):
    for name in launch.THREAD_VARIABLES:
        monkeypatch.delenv(name)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    launch.default_to_one_thread()
    assert "".join(os.environ[name] for name in launch.THREAD_VARIABLES) == counts


@pytest.mark.parametrize(
    "environment", [{"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"}, {"PALS_RANKID": "2"}, {"PMIX_RANK": "1"}]
)
def test_lone_processes_of_pals_and_pmix_are_refused(environment):
    with pytest.raises(hpcmort.BadInput, match=r"PALS|PMIx"):
        launch.check_launcher(1, "MPICH", environment)
    launch.check_launcher(4, "MPICH", environment)


def test_an_interactive_shell_is_told_how_to_run_alone(tmp_path, solved):
    command = ("run", TINY, "-o", shutil.copytree(solved.path, tmp_path / "run"))
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    refused = cli(*command, env=shell)
    assert refused.returncode == 2 and "HPCMORT_SERIAL=1" in refused.stderr
    assert cli(*command, env=shell | {"PMI_SIZE": "4", "PMI_FD": "99", "HPCMORT_SERIAL": "1"}).returncode == 0


@pytest.mark.parametrize("arguments", [["--help"], ["run", "-h"], ["--version"]])
def test_help_does_not_speak_to_the_launcher(arguments):
    launcher, rank = socket.socketpair()
    with launcher, rank:
        launcher.shutdown(socket.SHUT_WR)  # so that a process that does speak fails instead of waiting
        environment = {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": str(rank.fileno())}
        done = cli(*arguments, env=environment, pass_fds=[rank.fileno()])
        rank.close()
        assert (done.returncode, launcher.recv(100)) == (0, b"") and "hpcmort" in done.stdout


def test_the_pbs_script_asks_for_one_thread_a_rank():
    assert ":ompthreads=1" in next(line for line in (ROOT / "jobs/solve.pbs").open() if "-l select" in line)
