import os
import subprocess
import sys
import types

import pytest
from support import SQUARE
from support.kernels import saturated

import dppcore as dpp
from dppcore._output import progress
from dppcore_plugins import Box, Periodic
from dppcore_plugins.approximations import limits

LOOP = "import dppcore as d; d.simulate_many(d.Poisson(rho=9), [(0, 1), (0, 1)], 3000)"


def test_a_terminal_gets_a_bar_and_a_pipe_gets_nothing():
    reader, writer = pytest.importorskip("pty").openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen([sys.executable, "-c", LOOP], stderr=writer, env=environment):
        os.close(writer)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(reader, 4096)  # raises if the process ends first
    os.close(reader)
    assert subprocess.run([sys.executable, "-c", LOOP], capture_output=True).stderr == b""


@pytest.fixture
def pages(monkeypatch):
    """What a notebook shows, in turn."""
    pages = []
    handle = types.SimpleNamespace(update=lambda page, raw: pages.append(page["text/html"]))
    ipython = types.SimpleNamespace(
        get_ipython=lambda: types.SimpleNamespace(kernel=None),
        display=types.SimpleNamespace(display=lambda *page, **options: handle),
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    return pages


def test_a_single_fit_shows_its_search_once_it_has_taken_a_while(monkeypatch, pages, towns):
    monkeypatch.setattr(progress, "_DELAY", 60)
    dpp.fit(towns, "gaussian")
    assert not pages
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_REDRAW", 0)
    dpp.fit(towns, "matern")
    assert any(page.startswith("Fitting matern <progress max=") for page in pages)
    assert pages[-1] == ""


def test_a_notebook_gets_a_bar_that_clears(pages):
    dpp.simulate_many(dpp.Poisson(rho=9), SQUARE, 5)
    assert 'max="5" value="5"' in pages[-2]
    assert pages[-1] == ""


@pytest.mark.parametrize(("total", "notices"), [(10, 0), (100, 1)])
def test_a_very_long_loop_says_so_once(monkeypatch, caplog, total, notices):
    clock = types.SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress("Testing", total, advice="lower n_sim") as advance:
        for _ in range(total):
            clock.now += 20
            advance(1)
    assert caplog.text.count("33 minutes more; to shorten it, lower n_sim") == notices
    assert len(caplog.records) == notices


@pytest.mark.parametrize(("n", "notices"), [(5000, 0), (30_000, 1)])
def test_a_very_long_draw_says_so_before_it_starts(monkeypatch, caplog, n, notices):
    monkeypatch.setattr(limits, "require_memory", lambda *request: None)
    Periodic().sampler(saturated("gaussian", 0.5, rho=n), Box(SQUARE))
    assert caplog.text.count("minutes; to shorten it, use a smaller window") == notices


def test_standard_error_may_be_any_stream(monkeypatch, towns):
    written = []
    monkeypatch.setattr(sys, "stderr", types.SimpleNamespace(write=written.append))
    assert dpp.fit(towns, "gaussian").converged
    assert not written


def test_a_large_draw_without_the_extra_names_it(monkeypatch, caplog):
    monkeypatch.setattr(limits, "require_memory", lambda *request: None)
    monkeypatch.setitem(sys.modules, "numba", None)
    dpp.prepare_simulation(saturated("gaussian", 0.5, rho=12_000), SQUARE)
    assert caplog.text.count("pip install 'dppcore[large]'") == 1
