"""Reading files, and plotting many groups."""

import contextlib
import gzip
import io
import resource
import tempfile
from pathlib import Path

import numpy as np
from measuring import SQUARE, at_most, benchmark, medians, once, peak_gb, row, within

import dppcore as dpp
from dppcore_app.cli import main
from dppcore_plugins import Gaussian, LogLinearThinning

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def in_memory(work, target):
    return row(work, f"{peak_gb():.2f} GB", f"≤ {target} GB", peak_gb() <= target)


def refusal(work):
    try:
        work()
    except dpp.InputError as error:
        return str(error)


@benchmark
def reading():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (Path(folder) / f"{n}.csv" for n in (250_000, 1_000_000))
        for path in (small, large):
            points = np.random.default_rng(0).random((int(path.stem), 2))
            marks = {"type": np.where(points[:, 0] < 0.5, "oak", "beech")}
            dpp.write_pattern(dpp.Pattern(points, SQUARE, marks), path)
        (bare := Path(folder) / "bare.csv").write_text(large.read_text().replace('"', ""))
        quarter, whole, other = medians(
            3, *(lambda path=path: dpp.read_pattern(path, SQUARE) for path in (small, large, bare))
        )
    yield within("Reading 1,000,000 rows of x, y and a label", whole, 5)
    yield at_most("The same against 250,000 rows; linear is 4×", whole, quarter, 5)
    yield within("The same without quotes, as other programs write it", other, 5)


@benchmark
def rings():
    with tempfile.TemporaryDirectory() as folder:
        few, many = (Path(folder) / f"{n}.csv" for n in (200, 2000))
        for path in (few, many):
            rows = [
                f"{ring},{ring % 50 * 2 + x},{ring // 50 * 2 + y}\n"
                for ring in range(int(path.stem))
                for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]
            ]
            path.write_text("ring,x,y\n" + "".join(rows))
        tenth, whole = medians(3, lambda: dpp.read_window(few), lambda: dpp.read_window(many))
    yield at_most("A window of 2,000 rings against 200; linear is 10×", whole, tenth, 15)


@benchmark
def stray_cell():
    dpp.read_pattern(INPUTS / "stray_cell.xlsx", "0,2000,0,2000")
    yield in_memory("A workbook with a stray cell in the last row of another sheet", 0.2)


@benchmark
def cell_limit():
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "wide.csv").open("w") as file:
            file.write("x,y" + "".join(f",c{i}" for i in range(998)) + "\n")
            file.writelines(["1," * 999 + "1\n"] * 201_000)

        seconds, message = once(lambda: refusal(lambda: dpp.read_pattern(path, SQUARE)))
    assert "limit of 200 million" in message
    yield within("Refusing a table of 201 million cells", seconds, 10)


@benchmark
def large_inputs():
    import rasterio

    rng = np.random.default_rng(0)
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, resource.RLIM_INFINITY))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        placed = {"transform": rasterio.Affine(0.01, 0, 0, 0, -0.01, 1), "count": 1}
        for name, side in (("noise.tif", 500), ("large.tif", 14_000)):
            with rasterio.open(name, "w", height=side, width=side, dtype="uint8", **placed) as file:
                file.write(rng.integers(2, size=(side, side), dtype="uint8"), 1)
        Path("long.csv.gz").write_bytes(gzip.compress(b"x,y\n" + b"1.5,2.5\n" * 30_000_000, 1))
        yield within(
            "Tracing a noisy mask of 500² pixels", once(lambda: dpp.read_window("noise.tif"))[0], 5
        )
        seconds, _ = once(lambda: dpp.read_raster("large.tif", window=SQUARE))
        yield within("Reading a small part of 14,000² cells", seconds, 2)
        codes = dpp.Raster(np.arange(5000).reshape(50, 100), (0, 1, 0, 1), categorical=True)
        trend = LogLinearThinning(covariates={"soil": codes})
        pattern = dpp.Pattern(rng.random((200, 2)), SQUARE)
        jobs = {
            "a gzip of 30 million rows, in 4 GB": lambda: dpp.read_pattern("long.csv.gz", SQUARE),
            "5,000 levels for 200 points": lambda: dpp.fit(
                pattern, "gaussian", inhomogeneity=trend
            ),
            "n = 1,000,000": lambda: dpp.simulate(Gaussian(rho=100, alpha=0.05), SQUARE, n=10**6),
        }
        for name, work in jobs.items():
            seconds, message = once(lambda work=work: refusal(work))
            assert message
            yield within(f"Refusing {name}", seconds, 2)


@benchmark
def groups():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        points = np.random.default_rng(0).random((500 * 20, 2))
        dpp.write_pattern(dpp.Pattern(points, SQUARE, {"g": np.arange(len(points)) // 20}), "a.csv")
        command = "fit a.csv --window 0,1,0,1 --model poisson --by g --plot a.png"
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert main(command.split()) == 0
    yield in_memory("Fitting and plotting 500 groups", 0.6)
