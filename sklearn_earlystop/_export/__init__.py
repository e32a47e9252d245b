"""A fitted model in forms that do without this package."""

from .to_sklearn import to_sklearn
