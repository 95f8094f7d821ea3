"""The command line. Verbs import what they need when called, so that `--help` is quick."""

import atexit
import codecs
import gc
import io
import os
import sys
import time
import warnings
from contextlib import suppress
from importlib import import_module

import click

from hpcmort import terminal
from hpcmort.cli import cluster, results, solve, studies
from hpcmort.errors import HpcmortError
from hpcmort.parallel.launch import default_to_one_thread, forget_launcher_if_serial, launcher
from hpcmort.version import VERSION

COLLECTIVE_VERBS = ("run", "scenario", "doctor", "replicate", "sweep", "calibrate", "accuracy")
"""Under a launcher, any other verb is carried out by the first process alone."""


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": terminal.WIDTH})
@click.version_option(VERSION)
def hpcmort() -> None:
    """Solve heterogeneous-agent mortgage models, alone or under mpirun.

    Exit status: 0 done, 2 bad input, 3 not converged, 75 stopped with a checkpoint, 1 anything else.
    """


for verb in (*solve.VERBS, *results.VERBS, *studies.VERBS, *cluster.VERBS):
    hpcmort.add_command(verb)


def _speaks() -> bool:
    """Whether this is the one process that prints."""
    mpi = sys.modules.get("mpi4py.MPI")
    return bool(mpi.COMM_WORLD.rank == 0) if mpi and mpi.COMM_WORLD.size > 1 else launcher()[2] == 0


def _reports_errors() -> bool:
    """Where a launcher does not give its size, only processes after the first can tell that they are alone."""
    mpi = sys.modules.get("mpi4py.MPI")
    return _speaks() or bool(mpi and mpi.COMM_WORLD.size == 1 and launcher()[1:] == (0, 1))


def _print_any_text() -> None:
    """Titles may hold characters that the locale lacks. ASCII only means that none was set, so UTF-8 is used."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if codecs.lookup(stream.encoding).name in ("ascii", "utf-8"):
                stream.reconfigure(encoding="utf-8", errors="surrogateescape")
            else:
                stream.reconfigure(errors="backslashreplace")


def _collect_less_garbage() -> None:
    """Imports and compilation make millions of objects that all stay. Searching them would take a second or two."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_less_garbage()
    forget_launcher_if_serial()
    default_to_one_thread()
    _print_any_text()
    warnings.formatwarning = lambda message, *where: terminal.as_warning(str(message))
    arguments = sys.argv[1:]
    works = arguments and arguments[0] in hpcmort.commands and not {"-h", "--help"} & set(arguments)
    collective = works and arguments[0] in COLLECTIVE_VERBS
    if works and not collective and launcher()[1] != 1:
        with suppress(ImportError, RuntimeError):  # if one process starts MPI, as parallel h5py does, all must
            import_module("mpi4py.MPI")
    if not collective and not _speaks():
        return
    try:
        hpcmort.main(arguments, "hpcmort", standalone_mode=False)
        return
    except click.ClickException as error:
        status = error.exit_code
        if _speaks():
            error.show()
    except HpcmortError as error:
        status = error.status
        if _reports_errors():
            terminal.show_error(f"hpcmort: {error}")
    except click.Abort:
        status = 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    if not _speaks():
        time.sleep(0.5)  # a launcher may end the job at the first exit, before the message is out
    sys.exit(status)
