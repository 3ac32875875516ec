"""A quantity in one file: the mean alternating sign matrix, and its mean number of entries −1."""

from sosjax.quantities import register_quantity
from sosjax.quantities.faces import PROBABILITIES
from sosjax.quantities.quantity import Average, Quantity, Variable
from sosjax.settings import Setting, Switch


@register_quantity
class MeanMatrix(Quantity):
    setting = Setting("matrix", "Store and draw the mean alternating sign matrix.", Switch(), False)
    name = "the mean matrix"
    needs = (PROBABILITIES,)
    variables = (
        Variable("mean_matrix", Average, "mean entry", ("row", "column")),
        Variable("minus_ones", Average, "mean number of entries −1"),
    )
    picture_names = ("matrix",)
    curves_name = "minus_ones"

    def values(self, answer, lattice, request):
        kinds = answer.parts[PROBABILITIES].table.sum(2)
        return {"mean_matrix": kinds[..., 4] - kinds[..., 5], "minus_ones": kinds[..., 5].sum()}

    def pictures(self, scene):
        from sosjax.display.lattices import Field, field_pictures

        return field_pictures("matrix", [Field(scene.values["mean_matrix"], "mean entry")], scene)
