"""Quick versions of `make coverage` and `make procedures`, with tolerances from their Monte Carlo error."""

from dataclasses import replace

import numpy as np
import pytest

import mi_howmany as mh
from simulations import coverage, procedures

DATA_SETS = 150


def is_valid(scenario):
    found = coverage.study(scenario, range(DATA_SETS), m=5)
    unbiased = found.bias.abs() < 0.2 + 3 / np.sqrt(DATA_SETS)
    covers = found.coverage > 0.93 - 3 * np.sqrt(0.93 * 0.07 / DATA_SETS)
    honest = abs(found.se_ratio - 1) < 4 / np.sqrt(2 * DATA_SETS)
    return (unbiased & covers & honest).all()


@pytest.mark.parametrize("name", coverage.SCENARIOS)
def test_each_method_is_unbiased_and_covers(name):
    assert is_valid(coverage.SCENARIOS[name])


def test_that_check_fails_an_imputer_that_ignores_the_outcome():
    assert not is_valid(replace(coverage.SCENARIOS["MICE, pmm"], imputer=mh.MICE(predictors={"x": ["z"]})))


@pytest.mark.parametrize(
    "name", ["airquality_linear", "freetrade_linear", "nhanes2_logistic", "normal, γ = 0.9"]
)
def test_sequential_reaches_the_target_with_fewer_imputations(name):
    replications = 400
    two_stage, sequential = procedures.study(procedures.sources()[name], 0.05, replications).itertuples()
    assert sequential.cv < 0.05 + 3 * sequential.cv_error
    assert abs(sequential.bias) < 0.01 + 3 * sequential.cv / np.sqrt(replications)
    assert sequential.m < two_stage.m
