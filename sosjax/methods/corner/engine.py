"""The corner engine: from the table to the tiles and the ring, on one device or several."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Bool, Complex

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.machine.cost import Cost
from sosjax.methods.corner.cost import choose_slices, predict
from sosjax.methods.corner.halves import DEVICE_AXIS, Division
from sosjax.methods.corner.ring import contract_ring
from sosjax.methods.corner.tiles import Tiles, fuse
from sosjax.numerics.meshes import varying_like
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rescaling import UNDERFLOW, scaled_log

# Tiles that agree this closely differ only by rounding.
_SAME = 64 * EPSILON


@dataclass(frozen=True)
class CornerEngine:
    """`devices` lists those to shard over, and is empty for one device.

    A frame never passes for the same upside down: what that overlooks could be many roundings of a tiny lattice in it.
    """

    lattice: Lattice
    slices: int = 1
    devices: tuple[Any, ...] = ()
    is_frame: bool = False
    on_gpu: bool = False

    def contract(
        self, table: Table, *, gradient: bool, shortcuts: bool, probing: Bool[Array, ""] | None = None
    ) -> tuple[Complex[Array, ""], Table | None]:
        division = self._division

        def ring(tiles: Tiles, probing: Array | None) -> tuple[Array, Array, Tiles | None]:
            may_rotate = shortcuts and not self.is_frame and division.size % 2 == 0 and division.devices == 1
            return contract_ring(
                division,
                tiles,
                floor=None if probing is None else UNDERFLOW * probing,
                rotatable=_is_rotatable(tiles) if may_rotate else None,
                gradient=gradient,
            )

        if self.devices:
            mesh, whole = Mesh(np.array(self.devices), (DEVICE_AXIS,)), PartitionSpec()
            ring = jax.shard_map(ring, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)
        tiles, unfuse = jax.vjp(lambda table: varying_like(fuse(table), table), table)
        mantissa, exponent, tile_gradient = ring(tiles, probing)
        return scaled_log(mantissa, exponent), unfuse(tile_gradient)[0] if gradient else None

    def cost(self, *, gradient: bool, complex_weights: bool) -> Cost:
        return predict(self._division, self.on_gpu, gradient, complex_weights)

    @property
    def _division(self) -> Division:
        return Division(self.lattice.rows, self.slices, len(self.devices) or 1)


def fitted(
    lattice: Lattice, devices: tuple[Any, ...], array_bytes: int, *, gradient: bool, complex_weights: bool
) -> CornerEngine:
    """The quickest engine whose arrays fit in `array_bytes`, or else the leanest."""
    on_gpu = devices[0].platform != "cpu"
    slices = choose_slices(lattice.rows, len(devices), on_gpu, array_bytes, gradient, complex_weights)
    return CornerEngine(lattice, slices, devices if len(devices) > 1 else (), on_gpu=on_gpu)


def _is_rotatable(tiles: Tiles) -> Bool[Array, ""]:
    """Whether the lattice looks the same upside down."""
    alike = [jnp.all(jnp.abs(top - bottom[:, ::-1]) <= _SAME * jnp.abs(top)) for top, bottom in tiles]
    return alike[0] & alike[1]
