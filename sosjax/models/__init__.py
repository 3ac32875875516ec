"""The models, one in each file. Those in `MODELS` can be named in a config."""

from typing import TypeVar

from sosjax.models.elliptic import Elliptic
from sosjax.models.model import Model
from sosjax.models.reflecting_end import ReflectingEnd
from sosjax.models.six_vertex import SixVertex
from sosjax.models.three_colouring import ThreeColouring
from sosjax.models.trigonometric import Trigonometric

ModelClass = TypeVar("ModelClass", bound=type[Model])

# The first is the default.
MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Trigonometric, SixVertex, ThreeColouring, Elliptic, ReflectingEnd)
}


def register_model(model: ModelClass) -> ModelClass:
    """Add a model from outside the package."""
    if model.name in MODELS:
        raise ValueError(f"There is a model called {model.name} already. Give this one another name.")
    MODELS[model.name] = model
    return model
