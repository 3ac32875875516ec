"""Memory limits, compiled programs in memory, and what an import loads."""

import os
import subprocess
import sys

import pytest

import sosjax
from sosjax.machine.memory import host_memory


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


@pytest.mark.slow
def test_import_is_light_and_leaves_the_devices_to_be_chosen():
    code = """
import sys, jax, sosjax
from sosjax.machine.devices import choose_devices, placed, start_only_backend_for

print(*{"matplotlib", "xarray", "pandas", "dask", "h5py", "flint", "typer", "rich"} & set(sys.modules))
jax.config.update("jax_num_cpu_devices", 3)  # refused once a backend has started
start_only_backend_for("cpu")

def show(kind, count):
    with placed(kind, count):
        print(*(device.id for device in choose_devices(kind, count)), "|", jax.device_put(0.0).device.id)

show("auto", 1)
jax.config.update("jax_default_device", jax.devices()[1])
show("auto", 1)
with jax.default_device(jax.devices()[2]):
    show("auto", 1)
    show("cpu", 1)
    show("auto", 2)
"""
    printed = python(code, JAX_PLATFORMS="one_that_cannot_start", JAX_DEFAULT_DEVICE="gpu")
    assert printed.splitlines() == ["", "0 | 0", "1 | 1", "2 | 2", "2 | 2", "0 1 | 2"]
