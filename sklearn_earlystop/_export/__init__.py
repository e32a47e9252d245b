"""A fitted model in forms that predict without this package."""

from .to_onnx import to_onnx
from .to_sklearn import to_sklearn
