"""Over generated frames: an imputation depends only on its position, and keeps all that was observed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import mi_howmany as mh

pytestmark = pytest.mark.filterwarnings("ignore::mi_howmany.ImputationWarning", "error::RuntimeWarning")

WORDS = np.array(["None", "b", "a", "é ü"])
COLUMNS = {
    "float": lambda rng, n: pd.Series(rng.normal(size=n) * 10.0 ** rng.integers(-6, 10)),
    "float32": lambda rng, n: pd.Series(rng.normal(size=n), dtype="float32"),
    "Float64": lambda rng, n: pd.Series(rng.normal(size=n), dtype="Float64"),
    "int": lambda rng, n: pd.Series(rng.integers(9, size=n)),
    "Int64": lambda rng, n: pd.Series(rng.integers(9, size=n), dtype="Int64"),
    "UInt8": lambda rng, n: pd.Series(rng.integers(3, size=n), dtype="UInt8"),
    "object numbers": lambda rng, n: pd.Series(rng.normal(size=n), dtype=object),
    "bool": lambda rng, n: pd.Series(rng.random(n) < 0.5),
    "boolean": lambda rng, n: pd.Series(rng.random(n) < 0.2, dtype="boolean"),
    "text": lambda rng, n: pd.Series(rng.choice(WORDS, n), dtype=object),
    "string": lambda rng, n: pd.Series(rng.choice(WORDS, n), dtype="string"),
    "category": lambda rng, n: pd.Series(pd.Categorical(rng.choice(WORDS, n), ["unused", *WORDS])),
    "ordered": lambda rng, n: pd.Series(pd.Categorical(rng.choice(WORDS, n), WORDS, ordered=True)),
    "arrow float": lambda rng, n: pd.Series(rng.normal(size=n), dtype="double[pyarrow]"),
    "arrow int": lambda rng, n: pd.Series(rng.integers(9, size=n), dtype="int64[pyarrow]"),
    "arrow bool": lambda rng, n: pd.Series(rng.random(n) < 0.5, dtype="bool[pyarrow]"),
    "arrow text": lambda rng, n: pd.Series(rng.choice(WORDS, n), dtype="string[pyarrow]"),
    "constant": lambda rng, n: pd.Series(np.full(n, 2.5)),
    "date": lambda rng, n: pd.Series(pd.date_range("2020-01-01", periods=n, tz="UTC")),
    "id": lambda rng, n: pd.Series([f"id {i}" for i in range(n)]),
}
INDEXES = [
    pd.RangeIndex,
    lambda n: pd.Index(np.arange(n)[::-1] // 2, name="repeated"),
    lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, [f"r{i}" for i in range(n)]]),
]
LABELS = [lambda j: j, lambda j: f"a {j}.b", lambda j: ("top", f"c{j}")]
IMPUTERS = [mh.MICE(cycles=2), mh.MICE(cycles=2, methods="norm"), mh.EMB(max_iterations=50), mh.HotDeck()]
each_imputer = pytest.mark.parametrize("imputer", IMPUTERS, ids=repr)


@st.composite
def frames(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(2, 40))
    kinds, share = (
        draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=6)),
        draw(st.floats(0, 0.8)),
    )
    columns = [COLUMNS[kind](rng, n) for kind in kinds]
    for j, column in enumerate(columns):
        holes = (rng.random(n) < share) & (np.arange(n) != rng.integers(n))
        columns[j] = column if kinds[j] in ("int", "bool") else column.mask(holes)
    label = draw(st.sampled_from(LABELS))
    return pd.DataFrame({label(j): c for j, c in enumerate(columns)}).set_axis(
        draw(st.sampled_from(INDEXES))(n)
    )


@each_imputer
@given(data=frames())
def test_a_completed_frame_keeps_everything_and_fills_every_hole(imputer, data):
    before = data.copy()
    imputations = mh.impute(data, 1, imputer=imputer, rng=0)
    completed, plan = imputations[0], imputations.plan.table

    assert_frame_equal(data, before)
    assert_index_equal(completed.index, data.index)
    assert_index_equal(completed.columns, data.columns)
    for (_, old), (_, new), row in zip(data.items(), completed.items(), plan.itertuples(), strict=True):
        if row.type == "passed through":
            assert_series_equal(new, old)
            continue
        continuous = row.type == "numeric" and row.method in ("norm", "normal")
        assert new.notna().all()
        assert new.dtype == old.dtype or (continuous and old.dtype.kind in "iu" and new.dtype.kind == "f")
        assert new[old.notna().to_numpy()].tolist() == old.dropna().tolist()
        assert np.isfinite(new.to_numpy(dtype=float)).all() if continuous else set(new) == set(old.dropna())


@each_imputer
@given(data=frames(), seed=st.integers(0, 2**40))
def test_topping_up_equals_starting_large(imputer, data, seed):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    whole = mh.impute(data, 3, imputer=imputer, rng=seed)
    topped_up = mh.impute(data, 1, imputer=imputer, rng=seed).extend(2)

    for ours, theirs in zip(topped_up, whole, strict=True):
        assert_frame_equal(ours, theirs, check_exact=True)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@each_imputer
def test_changing_a_frame_or_the_input_changes_no_imputation(imputer):
    data = mh.datasets.load("nhanes2")
    imputations = mh.impute(data, 2, imputer=imputer, rng=1)
    expected, frame = imputations[0], imputations[0]
    frame.iloc[:, 1], frame.iloc[:, 0], data.iloc[:, 3] = 0.0, "20-39", 0.0
    assert_frame_equal(imputations[0], expected)
    assert_frame_equal(
        imputations.extend(1)[2], mh.impute(mh.datasets.load("nhanes2"), 3, imputer=imputer, rng=1)[2]
    )
