"""A third party's Monte Carlo test, from public names alone: is a pattern too regular?"""

from scipy.spatial import KDTree

import dppcore as dpp


def excess_distance(fit):
    """The mean nearest-neighbour distance, less a part that grows with the scale, in spacings."""
    points = fit.pattern.points
    nearest = KDTree(points).query(points, k=[2])[0].mean()
    return (nearest - fit.params["alpha"] / 4) * fit.params["rho"] ** 0.5


def regularity_test(fit, n_sim=99, *, rng=None, n_jobs=None):
    """Large values speak for a pattern that is more regular than the fitted model."""
    draw = dpp.prepare_simulation(fit.model, fit.pattern.window)
    simulated = dpp.kit.replicate(
        lambda stream: excess_distance(fit.refit(draw(stream))), n_sim, rng=rng, n_jobs=n_jobs
    )
    return dpp.MonteCarloTest(
        name="Test of the nearest neighbours",
        statistic=excess_distance(fit),
        simulated=simulated,
        fits=(fit,),
    )
