"""Draw the README's picture: python docs/examples/picture.py docs/images/towns.png"""

import sys

from matplotlib.figure import Figure

import dppcore as dpp

towns = dpp.example("towns")
fit = dpp.compare(towns).best
figure = Figure(figsize=(11.5, 3.6), layout="constrained")
data, draw, check = figure.subplots(1, 3, width_ratios=[1, 1, 1.35])
towns.plot(data).set_title("69 Spanish towns", fontsize=10)
dpp.simulate(fit.model, towns.window, rng=0).plot(draw)
draw.set_title(f"A draw from the fitted {fit.family} model", fontsize=10)
dpp.envelope(fit, "L", rng=0).plot(check)
figure.savefig(sys.argv[1], dpi=110)
