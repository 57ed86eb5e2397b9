"""A recorded run carries on after any interruption, and ends as an unbroken one does."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mi_howmany as mh

AIR, FORMULA = mh.datasets.load("airquality"), "Ozone ~ Solar.R + Wind + Temp"
SAMPLE = Path(__file__).parent / "records" / "version_1.jsonl"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def analyze(data=AIR, model=FORMULA, **options):
    return mh.analyze(data, model, **{"rng": 1, "progress": False} | options)


def assert_same(ours, theirs):
    assert (ours.m, ours.notes, ours.target_met) == (theirs.m, theirs.notes, theirs.target_met)
    assert_frame_equal(ours.table, theirs.table, check_exact=True)
    assert_frame_equal(ours.pooled.cov, theirs.pooled.cov, check_exact=True)
    assert_frame_equal(ours.imputations[3], theirs.imputations[3], check_exact=True)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_killed_command_carries_on(path, tmp_path, sent, status):
    AIR.to_csv(tmp_path / "air.csv", index=False)
    start = (
        "import signal, sys; signal.signal(2, signal.default_int_handler); from mi_howmany.cli import main"
    )
    arguments = ["analyze", tmp_path / "air.csv", FORMULA, "--cv", "0.01", "--record", path]
    command = [sys.executable, "-c", f"{start}; sys.exit(main())", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 25):
            time.sleep(0.005)
        process.send_signal(sent)
        assert "Traceback" not in process.communicate()[1] and process.returncode == status

    left = path.read_bytes()
    resumed = analyze(
        cv=0.03, rng=None, record=path
    )  # the seed was drawn by the command, and is in the record
    assert resumed.seed == json.loads(left.splitlines()[0])["seed"] and path.read_bytes().startswith(left)
    assert_same(resumed, analyze(cv=0.03, rng=resumed.seed))


@pytest.mark.parametrize("procedure", ["two-stage", "sequential"])
def test_a_record_cut_or_damaged_anywhere_gives_the_same_result(path, procedure):
    unbroken = analyze(procedure=procedure, record=path)
    assert_same(unbroken, analyze(procedure=procedure))
    whole = path.read_bytes()
    cuts = [whole[:cut] for cut in np.random.default_rng(0).integers(len(whole), size=5)]
    for damaged in [
        *cuts,
        whole[:900] + b"\0\xff" + whole[902:],
        whole + b"\0" * 99,
        whole.replace(b"\n", b"\r\n"),
    ]:
        path.write_bytes(damaged)
        assert_same(analyze(procedure=procedure, record=path), unbroken)
        assert path.read_bytes().startswith(damaged)


def test_a_tighter_target_only_adds_imputations(path):
    loose, before = analyze(record=path), path.read_bytes()
    tight = analyze(cv=0.03, record=path, n_jobs=2)
    after = path.read_bytes()
    assert after.startswith(before) and after.count(b"\n") - before.count(b"\n") == tight.m - loose.m > 0
    assert_same(tight, analyze(cv=0.03))
    assert_same(analyze(record=path), loose)
    assert path.read_bytes() == after


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": AIR.assign(Wind=AIR.Wind + (AIR.index == 7))}, "on other data"),
        ({"data": AIR[::-1]}, "on other data"),
        ({"model": "Ozone ~ Wind"}, "with the model"),
        ({"family": "poisson"}, "with the family"),
        ({"imputer": mh.MICE(cycles=11)}, "with the imputer"),
        ({"rng": 2}, "with the seed 1"),
    ],
)
def test_another_run_is_refused_and_the_record_left_whole(path, change, message):
    analyze(record=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        analyze(record=path, **change)
    assert path.read_bytes() == before


def test_a_function_is_known_by_what_it_does(path):
    def mean_of(column, fail_after=np.inf):
        calls = []

        def model(data):
            calls.append(1)
            assert len(calls) <= fail_after
            return data[column].mean(), data[column].sem()

        return model

    with pytest.raises(mh.RunStopped, match="In imputation 8,"):
        analyze(model=mean_of("Ozone", fail_after=7), record=path)
    with pytest.raises(ValueError, match="another function"):
        analyze(model=mean_of("Solar.R"), record=path)
    assert_same(analyze(model=mean_of("Ozone"), record=path), analyze(model=mean_of("Ozone")))


def test_the_sample_of_version_1_opens_whole(path):
    shutil.copy(SAMPLE, path)
    result = analyze(model="Ozone ~ Wind", pilot_m=5, cv=0.5, rng=None, record=path)
    stored = [json.loads(line)["estimates"] for line in SAMPLE.read_text().splitlines()[1:]]
    assert (result.seed, result.m) == (7, 5) and path.read_bytes() == SAMPLE.read_bytes()
    assert_allclose(result.table.estimate, np.mean(stored, axis=0), rtol=1e-14)


def test_a_record_from_a_later_version_is_refused(path):
    from mi_howmany.analysis.record import FORMAT, VERSION, _line

    path.write_bytes(_line({"format": FORMAT, "version": VERSION + 1}))
    with pytest.raises(ValueError, match="Upgrade"):
        analyze(record=path)
