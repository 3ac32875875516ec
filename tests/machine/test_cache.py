"""Which of JAX's options the compilation cache sets."""

import jax
import pytest

from sosjax.machine import cache

FOLDER = "jax_compilation_cache_dir"
XLA_CACHES = "jax_persistent_cache_enable_xla_caches"
LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
AUTOTUNE = "xla_gpu_per_fusion_autotune_cache_dir"


@pytest.fixture
def options_set(monkeypatch, tmp_path):
    """What a first call sets, given the user's options. The process keeps its real ones."""

    def call(own):
        options, changes = {FOLDER: None, XLA_CACHES: AUTOTUNE, LEAST_SECONDS: 1.0} | own, {}
        with monkeypatch.context() as patch:
            patch.setattr(type(jax.config), "values", options)
            patch.setattr(jax.config, "update", changes.__setitem__)
            patch.setattr(cache.compilation_cache, "reset_cache", lambda: None)
            cache.enable_compilation_cache.__wrapped__()
        return changes

    monkeypatch.setenv("SOSJAX_CACHE", str(tmp_path))
    monkeypatch.delenv(XLA_CACHES.upper(), raising=False)
    monkeypatch.delenv(LEAST_SECONDS.upper(), raising=False)
    return call


def test_the_folder_comes_without_the_autotune_cache(options_set, tmp_path):
    assert options_set({}) == {FOLDER: str(tmp_path), XLA_CACHES: "none", LEAST_SECONDS: 0.05}


def test_a_folder_of_ones_own_is_left_alone(options_set):
    assert options_set({FOLDER: "mine"}) == {}


def test_options_of_ones_own_are_left_alone(options_set, monkeypatch):
    assert set(options_set({XLA_CACHES: "all", LEAST_SECONDS: 0.0})) == {FOLDER}
    monkeypatch.setenv(XLA_CACHES.upper(), AUTOTUNE)
    assert set(options_set({})) == {FOLDER, LEAST_SECONDS}
