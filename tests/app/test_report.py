"""The report, made from Python."""

import html
import json
import re

import numpy as np
import pytest
from support.data import example_script

import dppcore as dpp
import dppcore_app
from dppcore_app.reporting.indices import index_table
from dppcore_app.reporting.tables import repulsion_table
from dppcore_plugins import LogLinearThinning

study = example_script("no_dpp")


def text_of(path):
    return re.sub(r'src="[^"]*"', "", path.read_text())


def test_it_is_the_page_of_the_command_line(run, tmp_path, towns_ranking):
    run("fit --example towns --report command.html --n-sim 39 --seed 3")
    dppcore_app.report(towns_ranking, "python.html", title="towns", n_sim=39, rng=3)
    assert (tmp_path / "python.html").read_bytes() == (tmp_path / "command.html").read_bytes()


def test_a_saved_ranking_with_a_trend(towns, tmp_path):
    trend = LogLinearThinning()
    ranking = dpp.compare(towns, "gaussian", estimator="contrast_k", inhomogeneity=trend)
    dpp.save(ranking, tmp_path / "ranking.json")
    loaded = dpp.load(tmp_path / "ranking.json")
    dppcore_app.report(loaded, tmp_path / "r.html", n_sim=39, rng=np.random.default_rng(0))
    page = text_of(tmp_path / "r.html")
    assert "What the density depends on" in page
    assert re.search(r"<td>seed</td><td>\d+</td>", page)


def test_an_empty_margin_is_noted(towns, tmp_path):
    with pytest.warns(dpp.DPPWarning, match="span only"):
        ranking = dpp.compare(dpp.Pattern(towns.points, [(0, 80), (0, 80)]), [])
    dppcore_app.report(ranking, tmp_path / "r.html", n_sim=19, rng=0)
    assert "Note: the points span only" in text_of(tmp_path / "r.html")


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("r.pdf", {}, "end its name in .html"),
        ("absent/r.html", {}, "does not exist"),
        ("r.html", {"n_sim": 5}, "at least 19"),
        ("r.html", {"rng": -1}, "rng must be"),
        ("r.html", {"rng": "one"}, "rng must be"),
    ],
)
def test_bad_input(towns_ranking, tmp_path, name, options, reason):
    with pytest.raises(dpp.InputError, match=reason):
        dppcore_app.report(towns_ranking, tmp_path / name, **options)
    with pytest.raises(dpp.InputError, match="takes a ranking"):
        dppcore_app.report(towns_ranking.best, tmp_path / "r.html")
    assert not list(tmp_path.iterdir())


def report_on(patterns, run, tmp_path, options=""):
    """The visible text of the page, and the JSON."""
    names = [f"{number}.geojson" for number in range(len(patterns))]
    for pattern, name in zip(patterns, names, strict=True):
        dpp.write_pattern(pattern, tmp_path / name)
    common = "--model gaussian --report r.html --n-sim 39 --seed 0 --json"
    document = json.loads(run(f"fit {' '.join(names)} {common} {options}").out)
    text = html.unescape(
        re.sub(r"<style>.*</style>|<[^>]*>", " ", text_of(tmp_path / "r.html"), flags=re.S)
    )
    assert not re.search(r"`|\w_\w|\w\(\)|\w=|Box\(", text)
    return " ".join(text.split()), document


def test_a_rejected_model_is_not_said_to_be_supported(run, tmp_path):
    pattern = study.trial_pattern("packed discs", 150, False, 0)
    text, document = report_on([pattern], run, tmp_path, "--trend 1")
    assert document["diagnosis"]["verdict"] == "More regular than any DPP"
    assert document["diagnosis"]["adequate"] is False
    assert document["diagnosis"]["half_distance"] == pytest.approx(0.7, abs=0.05)
    assert "not to be trusted" in text
    assert not re.search("data support|how strongly|allow for a trend|is valid", text)


def test_an_uneven_density_gets_a_smooth_trend_in_the_report_alone(run, tmp_path):
    pattern = study.trial_pattern("Poisson", 200, True, 0)
    text, document = report_on([pattern], run, tmp_path)
    assert "this report has added a smooth one" in text
    assert "No evidence of repulsion, with an uneven density" in text
    assert "how strongly" not in text
    assert not any("inhomogeneity" in fit for fit in document["fits"])


def test_the_terminal_says_when_the_saved_fit_is_not_the_reported_one(run, tmp_path):
    def told(data, options=""):
        return " ".join(
            run(f"fit {data} --report r.html --n-sim 39 --seed 0 {options}").err.split()
        )

    dpp.write_pattern(study.trial_pattern("Poisson", 200, True, 0), tmp_path / "uneven.geojson")
    assert "give --model poisson --trend smooth" in told("uneven.geojson", "--model gaussian")
    both = "--model gaussian --model matern"
    assert "simpler model than the matern fit" in told("--example towns", f"{both} --save f.json")
    assert "simpler" not in told("--example towns", "--model gaussian --save f.json")


def test_the_interval_for_the_strength_allows_for_the_shape():
    pines = dpp.example("pines")
    fit = dpp.fit(pines, "power_exponential")
    low, high = map(float, repulsion_table(fit, fit.conf_int()).rows[3][2].split(" to "))
    for nu in 2.5, 20:
        rival = dpp.fit(pines, "power_exponential", fixed={"nu": nu})
        assert fit.loglik - rival.loglik < 1.92
        assert low < rival.model.repulsiveness < high
    assert low > dpp.fit(pines, "power_exponential", fixed={"nu": 1.5}).model.repulsiveness


def test_groups_of_hard_cores_are_compared_by_k(run, tmp_path):
    cores = [study.trial_pattern("packed discs", 50, False, 2 * seed) for seed in range(8)]
    cores[4:] = [dpp.Pattern(p.points[::2], p.window) for p in cores[4:]]
    options = "--groups a,a,a,a,b,b,b,b --estimator contrast_k"
    text, document = report_on(cores, run, tmp_path, options)
    assert "In density, the groups differ" in text
    assert "by the K function, which needs no model, the groups are not shown to differ" in text
    (test,) = document["group_tests"]
    assert list(test) == ["family", "p_value", "params", "model_free"]
    assert test["model_free"]["intensity"]["pairs"] == [{"groups": ["a", "b"], "p_value": 1 / 35}]


def test_the_terminal_repeats_no_remark(run, towns):
    result = run("fit --example towns --window 0,80,0,80 --model gaussian")
    text = " ".join((result.out + result.err).split())
    assert text.count("Compare AIC only") == text.count("points span only") == 1
    dpp.write_pattern(dpp.Pattern(towns.points, towns.window, {"g": [0, 1, 2] * 23}), "g.geojson")
    assert run("fit g.geojson --by g --model gaussian").out.count("Compare AIC only") == 1


def test_the_indices_and_their_range_among_independent_points(towns):
    from scipy.spatial.distance import cdist

    nearest = np.sort(cdist(towns.points, towns.points))[:, 1]
    exact = towns.declare(resolution=0)
    _, regularity, ratio = index_table([exact], 999, rng=0, n_jobs=1).rows
    assert regularity[1] == f"{nearest.mean() / nearest.std(ddof=1):.2f}"
    by_chance = 0.5 * np.sqrt(1600 / 69)
    assert ratio[1] == f"{nearest.mean() / by_chance:.2f}"
    # Donnelly's (1978) mean and variance for 69 points in a square of side 40.
    mean = by_chance + (0.0514 + 0.0412 / np.sqrt(69)) * 160 / 69
    deviation = np.sqrt(0.0703 * 1600 / 69**2 + 0.037 * 160 * np.sqrt(1600 / 69**5))
    expected = (mean + np.array([-1.96, 1.96]) * deviation) / by_chance
    assert list(map(float, ratio[2].split(" to "))) == pytest.approx(expected, abs=0.025)


@pytest.mark.filterwarnings("ignore::dppcore.DPPWarning")
def test_groups_of_pixels_in_a_unit(run, tmp_path):
    rng, lines = np.random.default_rng(0), ["x,y,plot,arm"]
    for plot in range(10):
        arm, process = [("core", study.matern_core), ("free", study.poisson)][plot % 2]
        points = 10 * study.make(process, "square", 49, False, rng).points
        lines += [f"{x:.0f},{y:.0f},{plot},{arm}" for x, y in points]
    (tmp_path / "arms.csv").write_text("\n".join(lines))
    data = "fit arms.csv --window 0,70,0,70 --pool plot --duplicates drop --model gaussian"
    out, _ = run(
        f"{data} --groups arm --unit µm --report r.html --n-sim 199 --seed 0 --jobs 1 --json"
    )
    page = text_of(tmp_path / "r.html")
    assert json.loads(out)["unit"] == "µm"
    assert " units" not in page
    for words in (
        "points per µm²",
        "core and free differ at",
        "rounded to 1 µm",
        "Clark and Evans",
    ):
        assert words in page
    assert page.count("curve, and their differences") == 2
    assert "one for each axis" in run(f"{data} --resolution fine", status=2).err


@pytest.mark.filterwarnings("ignore::dppcore.DPPWarning")
def test_rounded_independent_points_are_reported_as_poisson(tmp_path):
    points = (50 * np.random.default_rng(0).random((300, 2))).round()
    ranking = dpp.compare(dpp.Pattern(points, [(0, 50), (0, 50)]).drop_duplicates(), "gaussian")
    assert ranking["gaussian"].aic < ranking["poisson"].aic - 2
    dppcore_app.report(ranking, tmp_path / "r.html", n_sim=39, rng=0)
    page = text_of(tmp_path / "r.html")
    assert "Poisson (reported)" in page
    assert "rounding the coordinates gives it that" in page


def test_a_saved_fit_takes_a_unit_and_a_resolution(run, towns_fit):
    dpp.save(towns_fit, "fit.json")
    out, _ = run("envelope fit.json --unit miles --resolution 1 --n-sim 19 --seed 0")
    assert "rounded to 1 miles" in out
