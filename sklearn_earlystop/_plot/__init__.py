"""Displays, which store arrays and import matplotlib only to draw them."""

from .coef_path import CoefPathDisplay
from .effects import EffectDisplay
from .inference import InferenceDisplay
from .risk_path import RiskPathDisplay
from .risk_surface import RiskSurfaceDisplay
