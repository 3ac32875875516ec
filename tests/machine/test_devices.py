"""The choice of device on a machine whose two GPUs are stand-ins."""

from types import SimpleNamespace

import jax
import pytest

from sosjax.machine.devices import choose_devices, placed, start_only_backend_for

CPUS, GPUS = ([SimpleNamespace(platform=platform, id=number) for number in (0, 1)] for platform in ("cpu", "gpu"))


@pytest.fixture
def options(monkeypatch):
    def devices(backend=None):
        return CPUS if backend == "cpu" else GPUS

    values = jax.config.values
    monkeypatch.setattr(jax, "devices", devices)
    monkeypatch.setattr(jax, "local_devices", devices)
    monkeypatch.setattr(type(jax.config), "values", values)
    monkeypatch.setattr(jax.config, "update", values.__setitem__)
    return values


@pytest.mark.parametrize(
    ("kind", "default", "expected"),
    [
        ("auto", None, GPUS[0]),
        ("auto", "cpu", CPUS[0]),
        ("auto", CPUS[1], CPUS[1]),
        ("auto", GPUS[1], GPUS[1]),
        ("gpu", GPUS[1], GPUS[1]),
        ("gpu", CPUS[1], GPUS[0]),
        ("gpu", "cpu", GPUS[0]),
        ("cpu", GPUS[1], CPUS[0]),
        ("cpu", "gpu", CPUS[0]),
    ],
)
def test_the_default_device_stands_unless_another_platform_is_asked_for(options, kind, default, expected):
    options["jax_default_device"] = default
    assert choose_devices(kind, 1) == [expected]


def test_work_on_several_cpus_puts_no_array_on_the_gpu(options, monkeypatch):
    monkeypatch.setattr(jax, "default_device", lambda device: device)
    assert placed("cpu", 2) == CPUS[0]


@pytest.mark.parametrize(("kind", "platforms"), [("auto", "cuda,cpu"), ("gpu", "cuda,cpu"), ("cpu", "cpu")])
def test_only_cpu_narrows_the_backends(options, kind, platforms):
    options["jax_platforms"] = "cuda,cpu"
    start_only_backend_for(kind)
    assert options["jax_platforms"] == platforms
