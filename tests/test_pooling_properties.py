"""Identities that pooling and planning must keep for any estimates."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mi_howmany as mh
from mi_howmany.pooling.rubin import CONVENTIONS

conventions, dfcoms = st.sampled_from(CONVENTIONS), st.sampled_from([3, 30, 1e4, np.inf])


@st.composite
def fits(draw):
    rng, shape = np.random.default_rng(draw(st.integers(0, 2**32))), (draw(st.integers(4, 12)), 3)
    q = pd.DataFrame(rng.normal(1, draw(st.floats(0.01, 10)), shape), columns=list("abc"))
    return q, pd.DataFrame(rng.uniform(0.5, 2, shape), columns=list("abc"))


@given(fits(), conventions, dfcoms, st.sampled_from([1e-9, -3.0, 1e9]))
def test_units_and_order_do_not_matter(fit, convention, dfcom, scale):
    (q, se), options = fit, {"convention": convention, "dfcom": dfcom}
    plain = mh.pool(estimates=q, std_errors=se, **options)
    pairs = [
        (scale * q.iloc[i].sample(frac=1, random_state=i), abs(scale) * se.iloc[i]) for i in q.index[::-1]
    ]
    other = mh.pool(pairs, **options)

    free_of_units = ["df", "p_value", "riv", "fmi"]
    assert_allclose(other.table.loc[list("abc"), free_of_units], plain.table[free_of_units], rtol=1e-8)
    assert mh.how_many_imputations(other).m == mh.how_many_imputations(plain).m
    assert plain.table.fmi.between(0, 1).all() and (plain.table.ci_low < plain.table.ci_high).all()


@given(fits(), conventions, dfcoms)
def test_monte_carlo_errors_equal_the_plain_jackknife(fit, convention, dfcom):
    (q, se), options = fit, {"convention": convention, "dfcom": dfcom}
    left_out = [mh.pool(estimates=q.drop(i), std_errors=se.drop(i), **options).table for i in q.index]
    plain = np.sqrt((len(q) - 1) * np.var(left_out, axis=0))
    assert_allclose(mh.pool(estimates=q, std_errors=se, **options).mc_error, plain, rtol=1e-5, atol=1e-12)


@given(st.floats(0, 1), st.floats(0.005, 0.5))
def test_the_quadratic_rule_gives_the_least_m_that_reaches_the_target(fmi, cv):
    m = mh.quadratic_rule(fmi, cv=cv)
    assert mh.cv_of_se(fmi, m) <= cv * (1 + 1e-9)
    assert m == 2 or mh.cv_of_se(fmi, m - 1) > cv
