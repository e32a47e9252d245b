"""Displays, which store arrays and import matplotlib only to draw them."""

from .coef_path import CoefPathDisplay
from .inference import InferenceDisplay
from .risk_path import RiskPathDisplay
from .risk_surface import RiskSurfaceDisplay
