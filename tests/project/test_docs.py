"""Every code block of the README and the manual runs, and prints what the page shows.

A page's blocks run in order, in one folder and one interpreter. Python's output must be shown in
full, though "..." may stand for a part that is no warning; a shell's may be left out. With
DPPCORE_REFRESH=1, outputs that disagree are written into the page, and its pictures are drawn
again.
"""

import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest
from support import run_python
from support.data import EXTERNAL, ROOT
from support.pages import END_OF_STEP, script_of, show, steps_of
from support.printed import agrees

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
REFRESH = bool(os.environ.get("DPPCORE_REFRESH"))


def installs(page):
    return any(step.language == "sh" and "pip install" in step.code for step in steps_of(page))


def is_slow(page):
    return installs(page) or page.name not in ("models.md", "files.md")


def environment_over_this_one(folder):
    """The tools of an environment that sees all that is installed here, and can install more."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "outer.pth").write_text(
        f"import site; site.addsitedir({site.getsitepackages()[0]!r})"
    )
    for tool in ("pip", "dppcore"):
        launcher = (Path(sys.executable).parent / tool).read_text()
        (folder / "bin" / tool).write_text(launcher.replace(sys.prefix, str(folder)))
        (folder / "bin" / tool).chmod(0o755)
    return folder / "bin"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * is_slow(page))
        for page in PAGES
        if steps_of(page)
    ],
)
def test_page(page, tmp_path):
    tools, folder = Path(sys.executable).parent, tmp_path / "work"
    if page.name == "README.md":
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "site"))
    else:
        folder.mkdir()
        if installs(page):
            tools = environment_over_this_one(tmp_path / "venv")
    steps, pictures = steps_of(page), ROOT / "docs" / "images" if REFRESH else tmp_path
    (tmp_path / "page.py").write_text(script_of(steps, pictures))
    environment = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
        "PYTEST_ADDOPTS": "-k test_the_main_job",  # the README's test command, cut short
    }
    command = [tools / "python", tmp_path / "page.py"]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    outputs = zip(steps, run.stdout.split(END_OF_STEP)[:-1], strict=True)
    wrong = [
        (step, output)
        for step, output in outputs
        if (step.language == "python" or step.shown) and not agrees(step.shown or "", output)
    ]
    if REFRESH:
        show(page, wrong)
    else:
        assert not wrong, "\n".join(f"{step.code}\nprints:\n\n{output}" for step, output in wrong)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_goes_unchecked(page):
    blocks = sum(1 + bool(step.shown) for step in steps_of(page))
    assert page.read_text().count("```") == 2 * blocks


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]+)\)", (ROOT / "README.md").read_text())
    assert links
    assert [link for link in links if not (ROOT / link.partition("#")[0]).exists()] == []


def test_the_site_builds_with_the_api_reference(tmp_path):
    pytest.importorskip("mkdocstrings")
    run = run_python("-m", "mkdocs", "build", "-f", ".mkdocs.yml", "-d", tmp_path, cwd=ROOT)
    assert run.returncode == 0, run.stderr
    page = (tmp_path / "api.html").read_text()
    for name in ("dppcore.fit", "dppcore.Pattern", "dppcore_plugins.Matern", "dppcore.kit.Trend"):
        assert f'id="{name}"' in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        ("table1.py", [3], "| cauchy, ν = 1 | 1.99 |"),
        ("paper.py", [EXTERNAL / "data", ".", "--effort", 0], "rank envelope of F"),
    ],
)
def test_example_scripts(script, arguments, expected, tmp_path):
    run = run_python(ROOT / "docs" / "examples" / script, *arguments, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert expected in run.stdout
