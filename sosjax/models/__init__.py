"""The models, one in each file."""

from sosjax.models.asymmetric_six_vertex import AsymmetricSixVertex
from sosjax.models.elliptic import Elliptic
from sosjax.models.model import MODELS
from sosjax.models.reflecting_end import ReflectingEnd
from sosjax.models.six_vertex import SixVertex
from sosjax.models.three_colouring import ThreeColouring
from sosjax.models.trigonometric import Trigonometric

__all__ = ["MODELS"]

# In the order in which help and messages list them. The first is the default.
for _model in (Trigonometric, SixVertex, AsymmetricSixVertex, ThreeColouring, Elliptic, ReflectingEnd):
    MODELS[_model.name] = MODELS.pop(_model.name, _model)
