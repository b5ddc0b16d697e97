"""Every code block of the README and the manual runs.

A page's blocks run in order, in one folder and one interpreter. A block that starts with a file's
name in a comment is written to that file. A `text` block must appear in the output, digits aside.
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

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def installs(page):
    return any(language == "sh" and "pip install" in code for language, code in blocks(page))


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


def as_python(language, code):
    if file := re.match(r"# (\S+/\S+\.\w+)\n", code):
        path = f"pathlib.Path({file[1]!r})"
        return f"{path}.parent.mkdir(exist_ok=True); {path}.write_text({code!r})\n"
    shell = f"subprocess.run(['bash', '-ec', {code!r}], check=True)\n"
    return {"python": code, "sh": shell, "text": ""}[language]


def masked(text):
    return re.sub(r"[\d\s]+", " ", text).strip()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * is_slow(page))
        for page in PAGES
        if blocks(page)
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
    script = "import pathlib, subprocess\n" + "".join(as_python(*block) for block in blocks(page))
    (tmp_path / "page.py").write_text(script)
    environment = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
        "PYTEST_ADDOPTS": "-k test_the_main_job",  # the README's test command, cut short
    }
    command = [tools / "python", tmp_path / "page.py"]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    for language, code in blocks(page):
        assert language != "text" or masked(code) in masked(run.stdout)


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]+)\)", (ROOT / "README.md").read_text())
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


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
        ("picture.py", ["towns.png"], ""),
        ("paper.py", [EXTERNAL / "data", ".", "--effort", 0], "rank envelope of F"),
    ],
)
def test_example_scripts(script, arguments, expected, tmp_path):
    run = run_python(ROOT / "docs" / "examples" / script, *arguments, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert expected in run.stdout
    assert run.stdout or (tmp_path / "towns.png").exists()
