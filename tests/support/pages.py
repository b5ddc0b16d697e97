"""The code of a page of the manual, with the outputs and pictures that the page shows for it."""

import re
from pathlib import Path

import attrs

# A block of code; then perhaps its output, and perhaps its picture, each after one empty line.
_STEP = re.compile(
    r"^```(?P<language>python|sh|toml)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)
END_OF_STEP = "\n<end of step>\n"
_PRELUDE = f"""\
import pathlib as _pathlib, subprocess as _subprocess, sys as _sys, warnings as _warnings

_warnings.showwarning = lambda text, kind, *rest: print(kind.__name__ + ":", text)

def _end_of_step(picture):
    pyplot = _sys.modules.get("matplotlib.pyplot")
    if picture:
        (number,) = pyplot.get_fignums()
        pyplot.figure(number).savefig(picture, dpi=90, bbox_inches="tight")
    if pyplot:
        pyplot.close("all")
    print({END_OF_STEP!r}, end="", flush=True)
"""


@attrs.frozen
class Step:
    """A block of code. `place` is where in the page's text its output stands, or would."""

    language: str
    code: str
    shown: str | None
    picture: str | None
    place: slice

    def as_python(self):
        """A block that starts with a file's name in a comment is written to that file."""
        if file := re.match(r"# (\S+/\S+\.\w+)\n", self.code):
            path = f"_pathlib.Path({file[1]!r})"
            return f"{path}.parent.mkdir(exist_ok=True); {path}.write_text({self.code!r})\n"
        if self.language == "sh":
            return f"_subprocess.run(['bash', '-ec', {self.code!r}], check=True)\n"
        return self.code


def steps_of(page):
    steps = []
    for found in _STEP.finditer(page.read_text()):
        start = found.end("code") + len("```\n")
        end = start if found["shown"] is None else found.end("shown") + len("```\n")
        steps.append(Step(**found.groupdict(), place=slice(start, end)))
    return steps


def script_of(steps, folder):
    """A program that runs the steps, prints their warnings, and saves their pictures."""
    script = _PRELUDE
    for step in steps:
        picture = step.picture and str(folder / Path(step.picture).name)
        script += f"{step.as_python()}_end_of_step({picture!r})\n"
    return script


def show(page, outputs):
    """Write outputs into a page; they are given as pairs of a step and its output, in order."""
    text = page.read_text()
    for step, output in reversed(outputs):
        block = f"\n```text\n{output.rstrip()}\n```\n" if output.strip() else ""
        text = text[: step.place.start] + block + text[step.place.stop :]
    page.write_text(text)
