import json
import math
from importlib.metadata import version
from types import SimpleNamespace

import jax
import pytest

import sosjax
from sosjax.cli import commands, main, verification
from tests.reference import cases, enumerated_log_z
from tests.study.support import POINT_TEXT, csv_rows, written

FLAGS = "--size 3 --lambda 0.7 --gamma 0.35"


def test_run_prints_and_stores_the_reference_values(command, tmp_path):
    case = next(case for case in cases("ordinary") if (case.name, case.size) == ("real", 3))
    lam, mu, gamma, theta = (argument.tolist() for argument in case.arguments)
    written(tmp_path, f"lambda: {lam}\nmu: {mu}\ngamma: {gamma}\ntheta: 9\ngradient: true\n")
    done = command(f"run config.yaml --out out --set theta={theta}")
    assert (done.status, done.err) == (0, "")
    [row] = csv_rows(tmp_path / "out")
    assert (row["size"], row["status"], row["accurate"]) == ("3", "ok", "true")
    for name in ("log_z", "d_theta", "d_gamma", "d_lam_1", "d_mu_1"):
        assert float(row[f"{name}_re"]) == pytest.approx(getattr(case, name).real, rel=1e-11)
        assert repr(float(row[f"{name}_re"])) in done.out.split()


def test_one_point_is_printed_to_the_last_bit(command):
    done = command("eval --size 12 --lambda 0.9i --gamma 0.7i --theta 0.5 --method determinant")
    printed = dict(line.split(maxsplit=1) for line in done.out.splitlines() if line)
    result = sosjax.evaluate(["0.9i"] * 12, 0, "0.7i", "0.5", method="determinant")
    assert complex(printed["log_z"].replace("i", "j")) == result.log_z
    assert float(printed["free_energy"]) == result.free_energy


def test_the_summary_counts_poles_and_inaccurate_points(command, tmp_path):
    written(tmp_path, POINT_TEXT + "method: corner\nsweep: {theta: [-0.7, -0.7+1e-5, 1, 2]}")
    done = command("run config.yaml --out out")
    assert done.status == 0
    for text in ("4 points: 3 ok, 1 pole", "k = 2", "ok, INACCURATE", "1 of 4 points are INACCURATE"):
        assert text in done.out
    picture = tmp_path / "out/plots/free_energy.png"
    first = picture.read_bytes()
    picture.unlink()
    assert command("plot out").out.strip() == "out/plots/free_energy.png"
    assert picture.read_bytes() == first
    assert command("run config.yaml --out out --set theta=1 --overwrite").status == 0
    assert not picture.exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run missing.yaml", "Cannot read missing.yaml"),
        ("run config.yaml --set sise=3", "Did you mean 'size'"),
        ("run config.yaml --set size", "key=value"),
        ("run config.yaml --set 'mu=[1, 2]'", "2 values"),
        ("run config.yaml --set gamma=nan", "NaN"),
        ("run config.yaml --set theta=-0.7", "k = 2"),
        ("run config.yaml --set size=60 --set method=corner", "memory"),
        ("run config.yaml --out config.yaml", "is a file"),
        ("run config.yaml --out config.yaml/below", "Cannot write"),
        ("run config.yaml --workers 0", "from 1"),
        ("run config.yaml --workers 2 --scheduler unused", "only one"),
        (f"eval {FLAGS}", "no value is given for theta"),
        (f"eval {FLAGS} --theta 0,35", "--theta: theta: '0,35' is not a number"),
        (f"eval {FLAGS} --theta -1.05 --json", "k = 3"),
        ("plan", "size"),
        ("plot .", "holds no results"),
        ("example quikstart", "Did you mean 'quickstart'"),
        ("verify --size 0", "size"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(command, tmp_path, line, cause):
    written(tmp_path, POINT_TEXT)
    done = command(line)
    assert (done.status, done.out, len(done.err.splitlines())) == (1, "", 1)
    assert cause in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="A GPU is there.")
def test_a_missing_gpu_stops_a_whole_sweep(command, tmp_path):
    written(tmp_path, POINT_TEXT + "device: gpu\nsweep: {theta: [1, 2]}")
    done = command("run config.yaml")
    assert done.status == 1
    assert "cuda" in done.err


def test_eval_gives_strict_json(command):
    done = command("eval -L 3 --lam '[0.6, 0.7, 0.8]' --gamma 0.35 --theta -2.5 --gradient --json")
    answer = json.loads(done.out)
    expected = enumerated_log_z([0.6, 0.7, 0.8], [0] * 3, 0.35, -2.5)
    assert answer["log_z_re"] == pytest.approx(expected.real, rel=1e-12)
    assert (len(answer["d_lam_re"]), answer["accurate"]) == (3, True)
    zero = json.loads(command("eval -L 3 --lam 0.7 --gamma 0 --theta 1 --json").out, parse_constant=pytest.fail)
    assert float(zero["log_z_re"]) == -math.inf


def test_eval_marks_an_inaccurate_result(command):
    line = f"eval {FLAGS} --theta -0.7+1e-5 --method corner"
    assert "INACCURATE" in command(line).out
    assert "INACCURATE" in command(f"{line} --json").err


def test_plan_takes_flags_or_a_config(command, tmp_path):
    expected = str(sosjax.plan(24, method="corner", gradient=True, complex_weights=True, memory=10**9, points=2))
    assert (
        command("plan --size 24 --method corner --gradient --complex --memory 1GB --points 2").out.strip() == expected
    )
    written(tmp_path, POINT_TEXT + "mu: 1i\ngradient: true\nmemory: 1 GB\nsweep: {size: [8, 24], gamma: [1, 2]}")
    assert command("plan config.yaml --method corner").out.strip().endswith(f"size 24: 2 × this\n{expected}")


@pytest.mark.slow
def test_verify_runs_the_checks(command):
    done = command("verify --size 1 --seed 1")
    assert done.status == 0
    assert done.out.count(" holds") > 10
    assert " 0 fail" in done.out


@pytest.mark.parametrize(("holds", "status", "word"), [(True, 0, "holds"), (None, 0, "n/a"), (False, 1, "FAILS")])
def test_verify_passes_on_the_config_and_fails_with_a_check(command, tmp_path, monkeypatch, holds, status, word):
    def run_checks(size, seed, parameters):
        note = f"{size} {seed} {parameters.arrays()[0].tolist()}"
        yield SimpleNamespace(name="hexagon", residual=0.5, tolerance=1e-9, holds=holds, note=note)

    monkeypatch.setattr(verification, "run_checks", run_checks)
    written(tmp_path, POINT_TEXT)
    done = command("verify --config config.yaml --size 2 --seed 7")
    assert done.status == status
    assert done.out.splitlines()[1].endswith(f"{word:<6}  2 7 [0.7, 0.7]")


def test_version_schema_and_help(command):
    assert command("--version").out == f"sosjax {version('sosjax')}\n"
    assert "theta" in json.loads(command("schema").out)["properties"]
    assert "--max-bond" in command("eval --help").out
    assert command("run").status == 2


@pytest.mark.slow
@pytest.mark.parametrize("line", ["plan --size 3 --device cpu", "verify --config cpu.yaml"])
def test_only_a_process_of_its_own_is_kept_off_the_gpu(line, command, monkeypatch, tmp_path):
    (tmp_path / "cpu.yaml").write_text("{size: 1, lambda: 0.6, gamma: 0.35, theta: 1.5, device: cpu}")
    monkeypatch.chdir(tmp_path)
    kept_to = []
    monkeypatch.setattr(commands, "start_only_backend_for", kept_to.append)
    assert (command(line).status, kept_to) == (0, [])
    monkeypatch.setattr("sys.argv", ["sosjax", *line.split()])
    monkeypatch.setattr("gc.freeze", lambda: None)
    assert (main(), kept_to) == (0, ["cpu"])
