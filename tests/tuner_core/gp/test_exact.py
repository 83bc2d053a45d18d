from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from botorch.acquisition import UpperConfidenceBound
from scipy.stats import norm

from tuner_core.gp.belief import Belief, Data
from tuner_core.gp.convexity import convex_around
from tuner_core.gp.covariance import Structure
from tuner_core.gp.exact import ExactBelief
from tuner_core.gp.features import FeatureBelief
from tuner_core.gp.fitting import Objective, Problem, refine
from tuner_core.gp.library import BeliefModel, DriftKernel, DriftModel, first_fit, improvement_loss
from tuner_core.gp.profiles import Profile
from tuner_core.parts import BackToPrior, BackToWindow, Convex, RandomFeatures, UncertaintyInjection
from tuner_core.priors import Gamma, LogNormal
from tuner_core.state import Hyperparameters

RNG = np.random.default_rng(0)
POINTS, QUERIES = RNG.random((25, 2)), RNG.random((6, 2))
DATA = Data(POINTS, np.arange(25.0), np.sin(4 * POINTS[:, 0]) + POINTS[:, 1] + 0.05 * RNG.standard_normal(25))
PLAIN = Hyperparameters(length_scales=[0.4, 0.7], output_variance=1.5, noise_variance=0.01, rate=0.03)
FULL = PLAIN.model_copy(update={"trend": 1e-3, "level": 0.4})
WIENER = Structure(Profile(), drifts=True)
RICH = Structure(Profile("matern52"), offset=2.0, drifts=True, trends=True, origin=24.0, shocks=[(10.5, 0.3)])
WIDE = LogNormal(median=0.3, spread=2.0, low=1e-6, high=100.0)
PRIORS = {"length_scales": Gamma(shape=3.0, rate=5.0, low=0.01, high=10.0)} | dict.fromkeys(
    ["output_variance", "noise_variance", "rate", "trend", "level"], WIDE
)


def problem_for(structure):
    return Problem(structure, DATA, PRIORS, np.array([1.0, 0.5]))


def test_without_new_data_the_mean_stays_and_the_variance_grows_linearly():
    (mean, variance), *later = (ExactBelief(WIENER, PLAIN, DATA, tick).moments(QUERIES) for tick in (24, 34, 1024))
    for elapsed, (later_mean, later_variance) in zip((10, 1000), later, strict=True):
        np.testing.assert_allclose(later_mean, mean)
        np.testing.assert_allclose(later_variance, variance + 0.03 * elapsed)


def test_back_to_prior_returns_to_the_prior():
    structure = Structure(Profile(), decay=0.1)
    now, later = (ExactBelief(structure, PLAIN, DATA, tick).moments(QUERIES) for tick in (24, 44))
    np.testing.assert_allclose(later[0], now[0] * 0.9**10)
    np.testing.assert_allclose(later[1], 0.9**20 * now[1] + (1 - 0.9**20) * 1.5)


def test_posterior_matches_conditioning_gpytorchs_kernel():
    kernel = DriftKernel(problem_for(RICH), FULL)
    train, test = (torch.tensor(np.column_stack(pair)) for pair in [(POINTS, DATA.ticks), (QUERIES, np.full(6, 27.0))])
    gram, cross, prior = (
        kernel.forward(*pair).detach().numpy() for pair in [(train, train), (test, train), (test, test)]
    )
    mean = cross @ np.linalg.solve(gram, DATA.targets)
    covariance = prior - 0.01 * np.eye(6) - cross @ np.linalg.solve(gram, cross.T)
    belief = ExactBelief(RICH, FULL, DATA, 27.0)
    np.testing.assert_allclose(belief.moments(QUERIES), (mean, np.diag(covariance)), atol=1e-7)
    np.testing.assert_allclose(belief.covariance(QUERIES, QUERIES), covariance, atol=1e-7)
    of_difference = np.diag(covariance) + covariance[0, 0] - 2 * covariance[0]
    for compared in (ExactBelief.compared, Belief.compared):
        expected = mean, np.diag(covariance), of_difference
        np.testing.assert_allclose(compared(belief, QUERIES, QUERIES[0]), expected, atol=1e-7)


@pytest.mark.parametrize(
    "structure", [RICH, replace(RICH, profile=Profile("rq", 2.0)), Structure(Profile("matern32"), decay=0.05), WIENER]
)
def test_objective_and_gradient_match_gpytorchs_marginal_likelihood(structure):
    problem = problem_for(structure)
    ours, theirs = [], []
    for hyper in (FULL, FULL.model_copy(update={"length_scales": [0.2, 1.1], "noise_variance": 0.1})):
        model = DriftModel(problem, hyper)
        likelihood = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        loss = -25 * likelihood(model(*model.train_inputs), model.train_targets)
        loss.backward()
        objective = Objective(problem, problem.pack(hyper), hyper)
        np.testing.assert_allclose(objective.derivatives()[0], model.kernel.logs.grad, atol=1e-5)
        ours.append(objective.value)
        theirs.append(loss.item())
    assert np.diff(ours) == pytest.approx(np.diff(theirs))


def test_scoring_fits_at_least_as_well_as_botorch():
    problem = problem_for(RICH)
    start, library, scored = (
        Objective(problem, problem.pack(hyper), hyper).value
        for hyper in (FULL, first_fit(problem, FULL), refine(problem, FULL, 20).hyper)
    )
    assert library < start - 1
    assert scored < library + 0.2


@pytest.mark.parametrize("method", ["ep", "sampling"])
def test_convexity_makes_the_mean_rise_away_from_the_data(method):
    data = Data(np.array([[0.4], [0.5], [0.6]]), np.zeros(3), np.array([0.3, 0.0, 0.3]))
    hyper = Hyperparameters(length_scales=[0.15], output_variance=4.0, noise_variance=1e-3)
    free, line = ExactBelief(Structure(Profile()), hyper, data, 0.0), np.linspace(0.22, 0.78, 15)[:, None]
    shape = Convex(method=method, points_per_axis=10, extent=2.0)
    convex = convex_around(free, shape, np.array([0.5]), np.array([0.15]), np.ones(1), np.random.default_rng(0))
    assert np.diff(free.mean(line), 2).min() < 0 < np.diff(convex.mean(line), 2).min()
    np.testing.assert_allclose(convex.predict(line)[0], convex.mean(line))
    assert (convex.predict(line)[1] <= free.predict(line)[1] + 1e-9).all()


def test_a_surrogate_serves_botorchs_acquisition_functions():
    belief = ExactBelief(WIENER, PLAIN, DATA, 25.0)
    mean, sd = belief.predict(QUERIES)
    upper = UpperConfidenceBound(BeliefModel(belief), beta=4.0)(torch.tensor(QUERIES)[:, None])
    np.testing.assert_allclose(upper, mean + 2 * sd)
    score = (0.9 - mean) / sd
    np.testing.assert_allclose(np.exp(-improvement_loss(belief, 0.9, True)(QUERIES)), norm.cdf(score))
    expected = sd * (score * norm.cdf(score) + norm.pdf(score))
    np.testing.assert_allclose(np.exp(-improvement_loss(belief, 0.9, False)(QUERIES)), expected)


def filtered(forgetting):
    belief = FeatureBelief(RandomFeatures(frequencies=100), PLAIN, seed=0)
    for index, tick in enumerate(DATA.ticks):
        belief.age(tick, forgetting, Data(POINTS[:index], DATA.ticks[:index], DATA.targets[:index]))
        belief.absorb(POINTS[index], DATA.targets[index])
    return belief


@pytest.mark.parametrize("forgetting", [BackToPrior(rate=0.1), BackToWindow(rate=0.1, window=0)])
def test_random_features_equal_the_exact_posterior_of_their_own_kernel(forgetting):
    belief = filtered(forgetting)
    train, test = belief.features(POINTS), belief.features(QUERIES)
    decay = 0.9 ** (np.abs(DATA.ticks[:, None] - DATA.ticks) / 2)
    gram, cross = 1.5 * train @ train.T * decay + 0.01 * np.eye(25), 1.5 * test @ train.T * decay[-1]
    variance = 1.5 - np.diag(cross @ np.linalg.solve(gram, cross.T))
    np.testing.assert_allclose(belief.moments(QUERIES), (cross @ np.linalg.solve(gram, DATA.targets), variance))


def test_back_to_a_window_of_everything_forgets_nothing():
    np.testing.assert_allclose(filtered(BackToWindow(window=25)).moments(QUERIES), filtered(None).moments(QUERIES))


def test_injection_into_random_features_keeps_the_mean_and_stops_at_the_prior():
    belief = filtered(None)
    mean = belief.mean(QUERIES)
    belief.age(1e6, UncertaintyInjection(rate=0.1), DATA)
    np.testing.assert_allclose(belief.moments(QUERIES), (mean, np.full(6, 1.5)))
