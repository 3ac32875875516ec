"""A host program is left as it was found. It runs in a new process, where nothing has been set yet."""

import os
import subprocess
import sys

import pytest

from tests.study.support import POINT, ROOT

HOST = f"""
import contextlib, io, logging, multiprocessing, sys, warnings
import jax, matplotlib, ruamel.yaml, scipy.sparse, scipy.special, xarray  # these add warning filters of their own
import sosjax, sosjax.cli
from tests.machine.snapshot import changes, snapshot


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


sys.stderr = Terminal(sys.stderr.buffer, errors="strict", write_through=True)
warnings.filterwarnings("once", "decode_timedelta", FutureWarning)  # as xarray does on opening a file
logging.getLogger("tornado").setLevel(logging.DEBUG)
folder, sweep = sys.argv[1], {POINT | {"sweep": {"theta": [1, 2]}}}
for call in [
    lambda: sosjax.evaluate([0.7], 0, 0.3, 1.5, method="network"),
    lambda: sosjax.run(sweep, folder + "/plotted", workers=1),
    lambda: sosjax.run(sweep | {{"devices": 99}}, folder + "/refused", workers=1),
    lambda: sosjax.cli.main(["example", "none such"]),
]:
    before = snapshot()
    with contextlib.suppress(sosjax.InputError):
        call()
    # Dask has no settings until it is imported.
    print({{key: change for key, change in changes(before).items() if key != "dask" or key in before}})
print(multiprocessing.active_children())
"""


@pytest.mark.slow
def test_the_host_keeps_its_settings(tmp_path):
    variables = {name: value for name, value in os.environ.items() if not name.endswith(("_THREADS", "HASHSEED"))}
    variables |= {"SOSJAX_PROGRESS": "1", "SOSJAX_CACHE": "", "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, "-c", HOST, tmp_path]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines() == ["{}"] * 4 + ["[]"], done.stderr
