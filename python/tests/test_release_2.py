"""What was written against the second release, or pickled with it. Its fixtures are never regenerated."""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")
FIXTURES = Path(__file__).parent / "fixtures/release_2"
SURFACE = json.loads((FIXTURES / "signatures.json").read_text())


def find(name):
    found = dipf
    for part in name.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """Each as `name`, `name=default` or `**name`, with a `*` before those that are given by keyword alone."""
    bare = [one.replace(annotation=one.empty) for one in inspect.signature(function).parameters.values()]
    return [("*" if one.kind is one.KEYWORD_ONLY else "") + str(one) for one in bare]


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_every_call_still_binds(name):
    released = SURFACE["signatures"][name]
    now = parameters(find(name))
    # An argument that was required may have gained a default.
    now = [one.split("=")[0] if one.split("=")[0] in released else one for one in now]
    positional = [one for one in released if not one.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(released) <= set(now)
    assert all("=" in one for one in set(now) - set(released))


@pytest.mark.parametrize("name", SURFACE["attributes"])
def test_every_attribute_is_still_there(name):
    found = find(name)
    fields = [field.name for field in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
    assert set(SURFACE["attributes"][name]) <= {*dir(found), *fields}


@pytest.mark.parametrize("keyword", SURFACE["column_keywords"])
def test_every_keyword_for_a_column_is_still_taken(keyword):
    Path("log.csv").write_text("step,a_0\n1,2\n")
    assert dipf.Dataset.read("log.csv", **{keyword: None}).a.item() == 2


@pytest.fixture
def stored():
    return pickle.loads((FIXTURES / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["arrays", "frame", "file"])
def test_a_pickled_dataset_opens_whole(stored, name):
    table = stored[name].to_pandas()
    assert table.astype(str).fillna("nan").to_dict("list") == stored["tables"][name]


def test_pickled_filters_give_what_they_gave(stored):
    data = stored["estimates"].data
    # A filter's draws for a seed may change between releases. Its settings and the law of its estimates may not.
    assert repr(stored["known"]) == (
        "<dipf.KnownModel ipf system=growth parameters={'sensor_noise': 2.0} assume=ukf start=known particles=30 "
        "lambda=1.0 resampling=residual ess_threshold=0.5 threshold=1e-30>"
    )
    means = np.array([stored["known"].filter(data, seed=seed).mean for seed in range(200)])
    assert (abs(stored["estimates"].mean - means.mean(0)) < 2 * means.std(0)).all()
    assert_allclose(stored["model"].filter(data, particles=20000).mean, stored["learned_mean"], atol=0.5)
    assert_array_equal(stored["own_state"].filter(data).mean, data.x)


def test_pickled_results_open_whole(stored):
    assert stored["estimates"].to_pandas().shape == (6, 6)
    assert stored["evaluation"]["learned"].rmse > 0 and "own-state" in repr(stored["evaluation"])
    assert stored["identification"].best.assume == "kf" and "too close" in stored["identification"].warnings[0]
