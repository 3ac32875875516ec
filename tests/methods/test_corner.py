"""Slices, symmetry and devices change nothing but the cost."""

import json
import socket
import subprocess
import sys
import textwrap

import jax
import pytest

import sosjax
from sosjax import Lattice, Trigonometric
from sosjax.evaluation.choice import choose
from sosjax.methods.corner.engine import CornerEngine, _is_rotatable
from sosjax.methods.corner.tiles import fuse
from sosjax.methods.job import Job
from sosjax.methods.options import Options
from tests.methods import tables
from tests.reference import cases, log_distance

CASES = {case.label: case for case in cases("ordinary")}


def table_of(case):
    lattice = Lattice.domain_wall(case.size)
    return lattice, *tables.table_of(Trigonometric(*case.arguments), lattice)


@pytest.mark.slow
@pytest.mark.parametrize(("label", "slices", "gradient"), [("complex-7", 3, True), ("uniform-12", 4, False)])
def test_slices_add_up(label, slices, gradient):
    case = CASES[label]
    lattice, table, log_scale = table_of(case)
    engine = CornerEngine(lattice, slices)
    log_z, table_gradient = jax.jit(lambda t: engine.contract(t, gradient=gradient, shortcuts=True))(table)
    assert log_distance(log_z + log_scale, case.log_z) < 1e-12
    if gradient:
        _, pull_back = jax.vjp(lambda model: tables.table_of(model, lattice)[0], Trigonometric(*case.arguments))
        (found,) = pull_back(table_gradient)
        assert [found.theta, found.lam[0]] == pytest.approx([case.d_theta, case.d_lam_1], 1e-11)


@pytest.mark.parametrize(("label", "expected"), [("uniform-12", True), ("ice_point-12", True), ("real-8", False)])
def test_a_uniform_lattice_is_seen_to_be_symmetric(label, expected):
    assert jax.jit(lambda table: _is_rotatable(fuse(table)))(table_of(CASES[label])[1]) == expected


@pytest.mark.slow
def test_a_budget_is_met_by_slicing_and_the_compiler_agrees():
    roomy = sosjax.plan(26, method="corner", gradient=True, memory="8 GB")
    tight = sosjax.plan(26, method="corner", gradient=True, memory=roomy.peak_bytes - roomy.array_bytes // 4)
    assert tight.fits
    options = Options(method="corner", memory=tight.available_bytes)
    engine = choose(Job(Lattice.domain_wall(26), options, {"gradient": True})).plan.recipe.engine
    table = jax.ShapeDtypeStruct((26, 26, 14, 6), float)
    program = jax.jit(lambda t: engine.contract(t, gradient=True, shortcuts=True)).lower(table).compile()
    assert 0.75 * tight.array_bytes < program.memory_analysis().temp_size_in_bytes <= tight.array_bytes


def start(script, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def answer_of(process):
    try:
        return json.loads(process.communicate(timeout=400)[0].splitlines()[-1])
    finally:
        process.kill()


SHARDED = """
    case = next(case for case in cases("ordinary") if case.label == "real-8")
    def misses(devices):
        result = sosjax.evaluate(*case.arguments, gradient=True, devices=devices)
        pairs = [(result.log_z, case.log_z), (result.d_theta, case.d_theta), (result.d_lam[0], case.d_lam_1)]
        return [result.error, *(abs(found - exact) for found, exact in pairs)]
"""


@pytest.mark.slow
def test_two_and_four_devices_agree_and_each_holds_less():
    script = f"""
    import json, jax, sosjax
    from tests.reference import cases
    jax.config.update("jax_num_cpu_devices", 4)
    {SHARDED}
    def bytes_on_each(devices):
        value = lambda lam: sosjax.log_z(lam, 0.0, 0.3, 1.5, method="corner", devices=devices)
        return jax.jit(value).lower(jax.ShapeDtypeStruct((24,), float)).compile().memory_analysis().temp_size_in_bytes
    print(json.dumps([misses(2) + misses(4), [bytes_on_each(devices) for devices in (1, 2, 4)]]))
    """
    misses, (one, two, four) = answer_of(start(script))
    assert max(misses) < 1e-12
    assert four < two < one


@pytest.mark.slow
def test_two_processes_share_one_contraction():
    script = f"""
    import json, sys, jax, sosjax
    from tests.reference import cases
    address = "127.0.0.1:" + sys.argv[1]
    jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)
    {SHARDED}
    print(json.dumps([jax.local_device_count(), misses(2)]))
    """
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    processes = [start(script, port, rank) for rank in range(2)]
    for local_devices, misses in [answer_of(process) for process in processes]:
        assert local_devices == 1
        assert max(misses) < 1e-12
