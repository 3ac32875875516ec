"""The modules that once held the public classes. A pickle names them, so they must still be found."""

import sys
from types import ModuleType

from sosjax.evaluation import observables, result
from sosjax.formulas import parameters
from sosjax.lattice import bounds, faces
from sosjax.models import custom, six_vertex, three_colouring, trigonometric
from sosjax.numerics import expressions

_CLASSES: dict[str, list[type]] = {
    "sosjax.methods.observables": [observables.Observables],
    "sosjax.methods.result": [result.Result],
    "sosjax.model": [],
    "sosjax.model.lattice": [bounds.Lattice, faces.Face],
    "sosjax.model.numbers": [expressions.Expression],
    "sosjax.model.parameters": [parameters.Parameters],
    "sosjax.model.weights": [
        custom.Custom,
        six_vertex.SixVertex,
        three_colouring.ThreeColouring,
        trigonometric.Trigonometric,
    ],
}

for _name, _classes in _CLASSES.items():
    sys.modules[_name] = ModuleType(_name)
    vars(sys.modules[_name]).update({kind.__name__: kind for kind in _classes}, __path__=[])
