"""The verbs that cost most beside a fit, each against the code of an earlier release."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import Unavailable, at_most, benchmark, faster

RELEASE = "ccdc0e6"
ROOT = Path(__file__).parents[2]
# Each job of jobs.py, with its title and how many times as fast it should be.
TARGETS = {
    "poisson_square": ("Poisson against Gaussian, 100 points in a square", 3),
    "poisson_l_shape": ("Poisson against Gaussian, 100 points in an L shape", 3.7),
    "isotropy": ("The isotropy test, 100 points", 4.4),
    "labelling": ("`random_labelling_test`, the ants", 6),
    "papangelou": ("`papangelou`, 100 points in an L shape", 8),
    "loglik": ("`loglik`, 100 points in an L shape", 3.5),
    "pmf": ("A count's probabilities, 100 points", 10),
    "given_towns": ("A draw beside the towns", 13),
    "mask": ("`compare`, 146 points in a mask", 6.9),
    "generalized_gamma": ("The generalized gamma, 100 points in an L shape", 7),
    "pooled": ("A pooled fit of 200 squares", 4.3),
}


def seconds(root, *job):
    """The CPU time of a job, on one thread, under the code in a folder."""
    paths = os.pathsep.join(map(str, [root, Path(root) / "plugins"]))
    environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, Path(__file__).with_name("jobs.py"), *map(str, job)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(done.stderr.splitlines()[-1])
    return float(done.stdout)


@benchmark
def cliffs():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise Unavailable("needs the project's git history")
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        for job, (work, target) in TARGETS.items():
            try:
                yield faster(work, seconds(ROOT, job), seconds(release, job), target)
            except Unavailable as error:
                yield f"| {work} | not measured: {error} | | |"


@benchmark
def linear_time():
    seconds(ROOT, "given", 300)  # compiles the chain
    for job, small, large in ("given", 1000, 100_000), ("pooled", 200, 2000):
        times = seconds(ROOT, job, large), seconds(ROOT, job, small)
        yield at_most(f"`{job}`, {large:,} against {small:,}", *times, 1.3 * large / small)
