"""Memory limits, the compilation cache and what an import loads."""

import os
import subprocess
import sys

import pytest

import sosjax
from sosjax.machine.memory import host_memory
from tests.reference import enumerated_log_z


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/memory.max": "max",
            "sys/fs/cgroup/job/memory.max": "9000",
            "sys/fs/cgroup/job/memory.current": "3000",
            "sys/fs/cgroup/job/memory.stat": "anon 2000\ninactive_file 1000",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/hidden/by/the/container",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "8000",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "1500",
            "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 500",
        },
    ],
)
def test_a_container_limit_is_read(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert host_memory(tmp_path) == 7000


def test_the_reach_within_16_gb():
    assert sosjax.plan(32, method="corner", memory="16 GB").peak_bytes < 16e9
    assert sosjax.plan(30, method="corner", gradient=True, memory="16 GB").peak_bytes < 16e9
    assert "DOES NOT FIT" in repr(sosjax.plan(34, method="corner", memory="16 GB"))


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_the_cache_survives_damage_and_a_place_that_cannot_be_written(tmp_path):
    def compute(folder):
        code = "import sosjax; print(sosjax.evaluate([0.7], 0, 0.3, 1.5, method='network').log_z)"
        assert complex(python(code, SOSJAX_CACHE=str(folder))) == pytest.approx(enumerated_log_z([0.7], [0], 0.3, 1.5))

    compute(tmp_path)
    entries = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:50])
    compute(tmp_path)
    compute(entries[0] / "inside a file")


def test_import_is_light_and_claims_no_device():
    code = """
import sys, jax, sosjax
jax.config.update("jax_num_cpu_devices", 2)  # refused once a backend has started
print(*{"matplotlib", "xarray", "pandas", "dask", "h5py", "flint", "typer"} & set(sys.modules))
"""
    assert python(code) == "\n"
