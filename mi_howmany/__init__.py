"""How many imputations do I need? Multiple imputation with standard errors that replicate."""

from . import datasets
from .base.checks import ImputationWarning
from .pooling.joint import pool_chi_square
from .pooling.pooled import Pooled, pool

__version__ = "0.1.0"
from .planning.advice import compare_rules
from .planning.intervals import fmi_interval
from .planning.omega import eta_confidence_interval, eta_moving_regression, omega_curve
from .planning.recommend import Recommendation, how_many_imputations
from .planning.rules import cv_of_se, linear_rule, quadratic_rule, relative_efficiency
from .imputers.imputations import Imputations, impute
from .imputers.mice import MICE
from .analysis import models as _models
from .analysis.analyze import Analysis, analyze
