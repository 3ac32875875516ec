import os
from pathlib import Path
from unittest.mock import patch

import jax
import pytest
from hypothesis import settings

# Compiling takes most of the time, and with these two a third as long. Processes that a test starts inherit them. XLA
# ends the process on a flag that it does not know.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false" * (jax.__version_info__ < (0, 11)))
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
os.environ.setdefault("SOSJAX_PROGRESS", "0")
# Shared by the test processes, and kept out of the user's own cache.
os.environ.setdefault("SOSJAX_CACHE", str(Path(__file__).parent.parent / ".jax_cache"))
# The tests have more programs than the limit of that cache admits.
if os.environ["SOSJAX_CACHE"] != "0":
    jax.config.update("jax_compilation_cache_dir", str(Path(os.environ["SOSJAX_CACHE"], "tests")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def optimised_sweeps():
    """Unoptimised programs run up to twenty times slower, which the many sweeps of `mps` cannot afford."""
    from sosjax.methods.mps import sweeper

    options = sweeper.many_kernel_options() | {"xla_backend_optimization_level": 3}
    with patch.object(sweeper, "many_kernel_options", lambda: options):
        yield


@pytest.fixture(autouse=True)
def own_models():
    """A model that a test defines is forgotten after it."""
    from sosjax.models import MODELS

    with patch.dict(MODELS):
        yield


@pytest.fixture(autouse=True)
def optimisation(request):
    jax.config.update("jax_disable_most_optimizations", not request.node.get_closest_marker("optimised"))


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Between files, so that sosjax need not drop programs inside a test that counts compilations."""
    from sosjax.machine.mappings import mapping_limit, mappings_in_use

    if mappings_in_use() > mapping_limit() / 6:
        jax.clear_caches()


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing costs more than the tiny studies of the tests."""
    monkeypatch.setattr("sosjax.study.runner._draw", lambda study, folder: None)
