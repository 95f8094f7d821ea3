"""What state a folder's run is in. It takes no lock, so it works during the run."""

import json
from contextlib import suppress
from typing import Any

from hpcmort.errors import BadInput, Unreadable
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.ownership import stored_deck
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile


def read_status(folder: RunFolder) -> dict[str, Any]:
    if not folder.outputs():
        raise BadInput(folder.why_no_run())
    status: dict[str, Any] = {
        "stage": "start",
        "iteration": 0,
        "residuals": {},
        "checkpoint": None,
        "problems": [],
        "unreadable": False,
    }
    holder, summary = folder.running(), folder.read_summary()
    for path in folder.checkpoints():
        try:
            with StoredFile(path) as stored:
                stored.verify()
                status |= {key: stored.header[key] for key in ("stage", "iteration", "residuals")} | {
                    "checkpoint": path.name
                }
                status["at_cap"] = status["iteration"] >= stored_deck(stored).iteration_cap()
            break
        except (Damaged, Unreadable) as error:
            if folder.existing(path):  # a live run may just have renamed it
                status["problems"].append(str(error))
                status["unreadable"] |= isinstance(error, Unreadable)
    if holder:
        with suppress(OSError, ValueError):
            status |= json.loads(folder.progress.read_text(encoding="utf-8"))
        return status | {"state": f"running as {holder}"}
    if summary and summary["converged"]:
        return status | {"state": "done", "stage": "finished"}
    return status | {"state": "not converged" if summary else "stopped"}
