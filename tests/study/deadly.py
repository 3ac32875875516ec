"""Preloaded by workers: some values of θ end the process, or hold it for good."""

import ctypes
import os
import resource
import signal
from pathlib import Path

from sosjax.study.workers import compute

usual = compute._rows


def hold_the_interpreter():
    Path(os.environ["DEADLY_LOG"] + ".held").touch()
    ctypes.PyDLL(None).sleep(600)


FATES = {
    11: lambda: os._exit(1),
    12: lambda: os.kill(os.getpid(), signal.SIGKILL),
    13: lambda: ctypes.string_at(0),
    14: hold_the_interpreter,
}


def rows(batch):
    thetas = [int(complex(moved["theta"]).real) for moved in batch.points.values()]
    for theta in FATES.keys() & thetas:
        FATES[theta]()
    found = usual(batch)
    with Path(os.environ["DEADLY_LOG"]).open("a") as log:
        log.write("".join(f"{theta}\n" for theta in thetas))
    return found


def dask_setup(worker):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    compute._rows = rows
