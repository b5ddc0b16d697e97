import json
from pathlib import Path

import attrs
import numpy as np
import pytest
from support.data import OWN
from support.kernels import Askey, Elliptic
from support.saved import MODEL, VALUES

import dppcore as dpp
from dppcore._contract import registry
from dppcore_plugins import LogLinearThinning, Thinning

VERSIONS = range(1, len(list((OWN / "saved").glob("v*"))) + 1)


@pytest.mark.parametrize("name", VALUES)
def test_what_is_saved_loads_equal(name, tmp_path):
    dpp.save(value := VALUES[name](), tmp_path / "saved.json")
    assert dpp.load(tmp_path / "saved.json") == value


def test_the_format_that_is_written_has_its_stored_files(tmp_path):
    dpp.save(MODEL, tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == VERSIONS[-1]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", VALUES)
def test_files_of_every_format_version_open_whole(name, version):
    """These files are never written again. A fit is held to a fresh one, to its tolerance."""
    loaded, fresh = dpp.load(OWN / "saved" / f"v{version}" / f"{name}.json"), VALUES[name]()
    if not isinstance(fresh, dpp.Fit | dpp.Ranking):
        assert loaded == fresh
        return
    for old, new in zip(loaded, fresh, strict=True) if name == "ranking" else [(loaded, fresh)]:
        numbers = {
            field: getattr(new, field) for field in ("model", "params", "trend", "criterion")
        }
        assert attrs.evolve(old, **numbers) == new
        assert {**old.params, **old.trend} == pytest.approx({**new.params, **new.trend}, rel=1e-3)
        assert old.criterion == pytest.approx(new.criterion, rel=1e-4)
        x = new.pattern.points[:9]
        np.testing.assert_allclose(old.model.kernel(x, x), new.model.kernel(x, x), atol=1e-4)


@pytest.mark.parametrize("name", ["fit", "fit_thinned", "fit_mapped"])
def test_a_loaded_fit_prints_plots_and_simulates_as_before(name, tmp_path):
    from matplotlib.figure import Figure

    dpp.save(fit := VALUES[name](), tmp_path / "fit.json")
    outcomes = [
        (
            f.summary(),
            [line.get_ydata().tolist() for line in f.plot(Figure().subplots()).lines],
            dpp.simulate(f.model, f.pattern.window, rng=0),
            dpp.envelope(f, n_sim=19, rng=0).upper.tolist(),
        )
        for f in (fit, dpp.load(tmp_path / "fit.json"))
    ]
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("model", [Askey(rho=1, alpha=0.5), Elliptic(rho=1, alpha=0.1)], ids=repr)
def test_a_missing_plugin_is_named(model, tmp_path):
    with pytest.raises(dpp.InputError, match=r"dppcore\.register"):
        dpp.save(model, tmp_path / "model.json")
    dpp.register(type(model))
    dpp.save(model, tmp_path / "model.json")
    assert dpp.load(tmp_path / "model.json") == model
    del registry.registry().claims["model", model.name]
    with pytest.raises(dpp.PluginError, match=f"needs the model '{model.name}'"):
        dpp.load(tmp_path / "model.json")


def test_a_failed_save_leaves_the_file_untouched(tmp_path, monkeypatch, towns):
    (path := tmp_path / "kept.json").write_text("earlier")
    trend = LogLinearThinning(0, {"east": lambda x: x[:, 0]})
    for value in (
        dpp.compose(MODEL, Thinning(lambda x: 0.5)),
        dpp.fit(towns, "poisson", inhomogeneity=trend),
    ):
        with pytest.raises(dpp.InputError, match="Python function cannot be saved"):
            dpp.save(value, path)

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(dpp.InputError, match="No space"):
        dpp.save(MODEL, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    (path := tmp_path / "new.json").write_text(json.dumps({"format": "dppcore", "version": 99}))
    with pytest.raises(dpp.InputError, match="upgrade dppcore"):
        dpp.load(path)


def test_a_free_rho_does_not_contradict_the_trend(tmp_path, towns):
    fit = dpp.fit(towns, "poisson", inhomogeneity=LogLinearThinning(1), free_rho=True)
    params = {"rho": 1.01 * fit.params["rho"]}
    model = dpp.compose(dpp.Poisson(**params), fit.model.transform)
    dpp.save(attrs.evolve(fit, params=params, model=model), tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").params == params


def part(node, *keys):
    """Descend through a saved file by the names of arguments and of items."""
    for key in keys:
        node = node.get("arguments", node)[key]
    return node


@pytest.mark.parametrize(
    ("name", "keys", "change", "reason"),
    [
        ("fit", ("params", "items"), lambda items: items[1].__setitem__(1, 0.1), "in its model"),
        ("fit", ("recipe", "fixed", "items"), lambda items: items[0].__setitem__(1, 2), "fixed"),
        ("fit", ("model",), lambda model: model.update(name="cauchy"), "family|alpha_max"),
        ("fit", (), lambda fit: fit["arguments"].update(n_params=7), "counts 7"),
        ("fit", ("trend", "items"), lambda items: items.append(["x", 1]), "no inhomogeneity"),
        ("fit", ("pattern", "window", "bounds", "items"), lambda b: b.__setitem__(1, 80), "rho is"),
        ("fit_thinned", ("trend", "items"), lambda items: items[1].__setitem__(1, 3), "trend's"),
        ("fit_mapped", ("trend", "items"), lambda items: items[1].__setitem__(1, 3), "trend's"),
        ("ranking", ("fits",), list.reverse, "not the best"),
    ],
)
def test_parts_that_contradict_each_other_are_refused(name, keys, change, reason, tmp_path):
    document = json.loads((OWN / "saved" / "v1" / f"{name}.json").read_text())
    change(part(document["content"], *keys))
    (tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(dpp.InputError, match=reason):
        dpp.load(tmp_path / "edited.json")
