"""How estimators are pickled, and how older pickles are brought up to date."""

from .persistent import PersistentEstimator, replace_fitted
