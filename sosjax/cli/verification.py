"""The identities of the paper as a table."""

from sosjax.errors import InputError
from sosjax.formulas.parameters import Parameters
from sosjax.models.elliptic import EllipticFaces
from sosjax.models.trigonometric import Trigonometric
from sosjax.study.config.study import Study
from sosjax.study.points import model_of, settings_at
from sosjax.verify import run_checks

DEFAULT_SIZE = 3

_VERDICTS = {True: "holds", False: "FAILS", None: "n/a"}
_NAME_WIDTH = 44


def print_checks(size: int | None, seed: int, study: Study | None) -> bool:
    """Print each row as it comes, and return whether nothing failed."""
    parameters = _parameters(study) if study else None
    size = len(parameters.lam) if parameters else DEFAULT_SIZE if size is None else size
    verdicts: list[bool | None] = []
    for check in run_checks(size, seed, parameters):
        if not verdicts:
            print(f"{'identity':<{_NAME_WIDTH}}  residual  tolerance  result")
        holds = None if check.holds is None else bool(check.holds)
        numbers = " " * 19 if holds is None else f"{check.residual:<8.1e}  {check.tolerance:<9.1e}"
        print(
            f"{check.name:<{_NAME_WIDTH}}  {numbers}  {_VERDICTS[holds]:<6}  {check.note}".rstrip(),
            flush=True,
        )
        verdicts.append(holds)
    held, failed, skipped = map(verdicts.count, (True, False, None))
    print(f"\nL = {size}: {held} hold, {failed} fail, {skipped} do not apply.")
    return not failed


def _parameters(study: Study) -> Parameters | EllipticFaces:
    model = model_of(settings_at(study, 0))
    if "lattice" in study.settings:
        raise InputError("The identities hold on a model's usual lattice. Remove 'lattice' from the config.")
    if isinstance(model, EllipticFaces):
        return model
    if not isinstance(model, Trigonometric):
        raise InputError(
            "The identities belong to the trigonometric, elliptic and reflecting-end models. Give a config of one."
        )
    return Parameters.read(model.lam, model.mu, model.gamma, model.theta)
