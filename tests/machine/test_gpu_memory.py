"""What is free on a GPU, with stand-ins for JAX's device and for the CUDA driver."""

from types import SimpleNamespace

import pytest

from sosjax.machine import cuda, memory
from sosjax.machine.memory import device_memory

CALLS = [
    "cuDeviceGet",
    "cuDevicePrimaryCtxGetState",
    "cuDevicePrimaryCtxRetain",
    "cuCtxPushCurrent_v2",
    "cuMemGetInfo_v2",
]


class Driver:
    """Cards of 1000 bytes. Every call returns CUDA's status, which is 0 for success."""

    def __init__(self, free, active=True):
        self.free, self.active, self.retained, self.current = free, active, 0, []

    def cuDeviceGet(self, card, ordinal):
        card[0] = ordinal
        return 0

    def cuDevicePrimaryCtxGetState(self, card, flags, active):
        active[0] = self.active
        return 0

    def cuDevicePrimaryCtxRetain(self, context, card):
        context[0] = 100 + card.value
        self.retained += 1
        return 0

    def cuDevicePrimaryCtxRelease_v2(self, card):
        self.retained -= 1
        return 0

    def cuCtxPushCurrent_v2(self, context):
        self.current.append(context.value)
        return 0

    def cuCtxPopCurrent_v2(self, context):
        context[0] = self.current.pop()
        return 0

    def cuMemGetInfo_v2(self, free, total):
        free[0], total[0] = self.free[self.current[-1] - 100], 1000
        return 0


@pytest.fixture
def install(monkeypatch):
    return lambda driver: monkeypatch.setattr(cuda, "_driver", lambda: driver)


def gpu(usage, card=0, process=0):
    return SimpleNamespace(platform="gpu", process_index=process, local_hardware_id=card, memory_stats=lambda: usage)


@pytest.fixture(autouse=True)
def preallocating(monkeypatch):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)


def pool(held, used, limit=750, largest=0):
    return {"bytes_limit": limit, "bytes_in_use": used, "pool_bytes": held, "largest_alloc_size": largest}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usage", "free_on_card", "expected"),
    [
        pytest.param(pool(0, 0), 950, 750, id="alone"),
        pytest.param(pool(0, 0), 200, 200, id="shared, before the first array"),
        pytest.param(pool(750, 100), 10, 650, id="preallocated"),
        pytest.param(pool(300, 100), 50, 200, id="shared, with less than its limit"),
        pytest.param(pool(0, 0), 0, 0, id="full"),
        pytest.param(pool(0, 0, limit=4000), 200, 4000, id="unified memory"),
        pytest.param({"bytes_limit": 750, "bytes_in_use": 100}, 10, 650, id="cuda_async allocator"),
        pytest.param(None, 200, 200, id="platform allocator"),
    ],
)
def test_free_is_the_unused_pool_or_what_the_card_can_add(install, usage, free_on_card, expected):
    install(driver := Driver([free_on_card]))
    assert device_memory([gpu(usage)]) == expected
    assert (driver.retained, driver.current) == (0, [])


@pytest.mark.parametrize(
    ("usage", "expected"),
    [
        pytest.param(pool(0, 0), 750, id="empty"),
        pytest.param(pool(256 + 32, 10, largest=200), 750 - 288, id="a new region is the largest"),
        pytest.param(pool(512 + 32, 10, largest=400), 502, id="an old region is the largest"),
        pytest.param(pool(256 + 256 + 128, 10, largest=200), 246, id="all in pieces"),
    ],
)
def test_the_regions_of_a_growing_pool_do_not_join(install, monkeypatch, usage, expected):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    install(Driver([950 - usage["pool_bytes"]]))
    assert device_memory([gpu(usage)]) == expected


def test_the_fullest_gpu_of_this_process_sets_the_limit(install):
    install(Driver([10, 500, 300]))
    assert device_memory([gpu(pool(0, 0), 1), gpu(pool(0, 0), 2), gpu(pool(0, 0), 0, process=1)]) == 300


@pytest.mark.parametrize("call", CALLS)
def test_a_failing_driver_leaves_the_figure_of_jax_and_no_context(install, call):
    install(driver := Driver([10]))
    setattr(driver, call, lambda *_: 3)
    assert device_memory([gpu(pool(750, 100))]) == 650
    assert (driver.retained, driver.current) == (0, [])


@pytest.mark.parametrize("driver", [None, Driver([10], active=False)], ids=["no driver", "not CUDA's card"])
def test_without_cuda_the_figure_is_that_of_jax_or_of_the_host(install, monkeypatch, driver):
    install(driver)
    monkeypatch.setattr(memory, "host_memory", lambda: 12345)
    assert device_memory([gpu(pool(750, 100))]) == 650
    assert device_memory([gpu(None)]) == 12345
