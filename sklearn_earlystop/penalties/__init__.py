"""Penalties for :class:`~sklearn_earlystop.ProximalRegressor`.

Each holds a proximal map and that map's Jacobian-vector product.
"""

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

# Pickles name a class by its module, so they must name the public one.
for _name in __all__:
    globals()[_name].__module__ = __name__
