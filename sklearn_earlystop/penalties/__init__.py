"""Penalties for :class:`~sklearn_earlystop.ProximalRegressor`.

Each holds a proximal map and that map's Jacobian-vector product.
"""

from .._utils import pickling as _pickling
from ._base import Penalty
from ._concave import MCP, SCAD
from ._convex import L1, ElasticNet, Ridge
from ._group_lasso import GroupLasso
from ._nuclear_norm import NuclearNorm
from ._slope import SLOPE

__all__ = [
    "L1",
    "MCP",
    "SCAD",
    "SLOPE",
    "ElasticNet",
    "GroupLasso",
    "NuclearNorm",
    "Penalty",
    "Ridge",
]

_pickling.pickle_as_public(globals())
