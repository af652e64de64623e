"""Several filters in one evaluation, and its tables and figures."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import dipf

pytestmark = pytest.mark.filterwarnings("ignore::dipf.DipfWarning")
matplotlib.use("agg")


@pytest.fixture
def iekf(growth):
    return dipf.KnownModel("iekf", "growth").filter(growth)


def test_every_kind_of_contender_is_scored_in_the_order_given(growth, model, iekf):
    iekf.to_pandas().to_csv("theirs.csv", index=False)
    given = {
        "known": dipf.KnownModel("iekf", "growth"),
        "object": iekf,
        "learned": model,
        "pair": (iekf.mean, iekf.cov),
        "file": "theirs.csv",
        "means": iekf.mean,
    }
    found = dipf.evaluate(given, growth, quick=True)
    assert list(found)[:7] == [*given, "ipf"] and found["means"].coverage is None
    assert {found[name].rmse for name in given if name != "learned"} == {found["iekf"].rmse}
    assert {found[name].coverage for name in ["known", "object", "pair", "file"]} == {found["iekf"].coverage}
    assert [row["best"] for row in found.differences] == ["learned"] * 5
    errors = iekf.mean - growth.xhat
    assert_allclose(found["pair"].rmse_by_step, np.sqrt((errors**2).mean(axis=(0, 2))))
    assert_allclose(found["pair"].coverage_by_step, (errors**2 <= 4 * iekf.cov[..., 0]).mean(axis=(0, 2)))
    assert np.isnan(found.to_pandas().seconds["pair"])


def test_a_list_names_its_entries(model, iekf):
    found = dipf.evaluate([model, model, dipf.KnownModel("iekf", "growth"), iekf], quick=True)
    assert list(found)[:6] == ["growth-pf (1)", "growth-pf (2)", "iekf", "estimates", "ipf", "iekf (baseline)"]


def test_estimates_of_other_series_are_refused(growth, model, iekf):
    other = dipf.simulate("growth", series=30, steps=12, seed=4)
    holed = np.where(np.arange(12)[:, None] == 3, np.nan, iekf.mean)
    for theirs, data, cause in [
        (iekf, other, "other series"),
        (iekf.mean, None, "data="),
        (iekf.mean[1:], growth, "29 series"),
        (iekf.mean[:, 1:], growth, "11 steps"),
        (holed, growth, "step 4"),
    ]:
        with pytest.raises(ValueError, match=f"theirs.*{cause}"):
            dipf.evaluate({"learned": model, "theirs": theirs}, data, quick=True)


def test_names_stay_text_in_a_table_and_a_figure(growth, iekf):
    names = ["_my_run", "100% $x^$", r"a\b $\c$"]
    found = dipf.evaluate(dict.fromkeys(names, iekf), growth)
    for escaped in [r"\_my\_run &", r"100\% \$x\textasciicircum{}\$ &", r"a\textbackslash{}b \$"]:
        assert "\n" + escaped in found.to_latex()
    axes = Figure().subplots()
    axes.plot([1], [1], label="$y$")
    found.plot(axes, filters=names[:2])
    found.plot(axes, filters=names[2:])
    assert_array_equal(axes.lines[-1].get_ydata(), found[names[2]].rmse_by_step)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        axes.figure.savefig("figure.svg")
    assert all(f">{name}</text>" in Path("figure.svg").read_text() for name in names)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["$y$", *names]


def test_a_band_and_an_ellipse_hold_what_they_say():
    data = dipf.simulate("radar", series=2, steps=10)
    estimates = dipf.KnownModel("iekf", "radar").filter(data)
    outline = estimates.plot(series="1", component=2).collections[0].get_paths()[0].vertices
    reach = 2 * np.sqrt(estimates.cov[1, 4, 2, 2])
    assert_allclose(np.unique(outline[outline[:, 0] == 5, 1]), estimates.mean[1, 4, 2] + [-reach, reach])
    ellipse = estimates.plot(series=1, component=(0, 1)).patches[4]
    draws = np.random.default_rng(0).multivariate_normal(estimates.mean[1, 4, :2], estimates.cov[1, 4, :2, :2], 10**5)
    inside = np.linalg.norm(ellipse.get_patch_transform().inverted().transform(draws), axis=1) < 1
    assert inside.mean() == pytest.approx(0.9545, abs=0.003)
    with pytest.raises(ValueError, match="0 to 3"):
        estimates.plot(component=4)


def code_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_manual_goes_from_two_runs_to_a_table_and_a_figure_in_15_lines(project, growth, short):
    for run in ["runs/ot", "runs/soft"]:
        dipf.train(growth, set=short, out=run)
    dipf.simulate("growth", attacker="pf", series=20, seed=9).to_pandas().to_csv("test.csv", index=False)
    np.save("outside.npy", dipf.Dataset.read("test.csv").x)
    blocks = code_of(project / "docs/figures.md")
    assert len(blocks[0].splitlines()) <= 15
    exec("".join(blocks), {})
    assert "\\toprule" in Path("table.tex").read_text() and Path("error.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", ["what-if.md", "pytorch.md"])
def test_the_manuals_code_runs(project, page):
    exec("".join(code_of(project / "docs" / page)), {})
