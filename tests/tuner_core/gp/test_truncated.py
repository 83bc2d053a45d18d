import numpy as np
import pytest
import torch
from botorch.utils.probability import LinearEllipticalSliceSampler
from scipy.stats import truncnorm

from tuner_core.gp.truncated import by_propagation, by_sampling, standard_moments

SITES = np.linspace(0, 2, 5)
COVARIANCE = 2 * np.exp(-((SITES[:, None] - SITES) ** 2)) + 0.05 * np.eye(5)
MEAN = np.array([0.5, -0.5, 0.2, 1.5, -1.0])


def moments(correction, mean=MEAN, covariance=COVARIANCE):
    explained = covariance @ correction.shrink
    return mean + covariance @ correction.shift, covariance - explained @ explained.T


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (3, 4), (-9, -8.5), (12, 40), (-50, 50), (0.5, None), (20, None)])
def test_one_dimensional_moments_match_scipy(low, high):
    found = standard_moments(np.array([low], dtype=float), None if high is None else np.array([high], dtype=float))
    np.testing.assert_allclose(np.ravel(found), truncnorm.stats(low, high or np.inf), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("ceiling", [None, 2.0])
def test_propagation_and_gibbs_match_botorchs_sampler(ceiling):
    torch.manual_seed(0)
    reference = LinearEllipticalSliceSampler(
        bounds=torch.tensor([[0.0] * 5, [ceiling or 50.0] * 5], dtype=torch.float64),
        interior_point=torch.ones(5, 1, dtype=torch.float64),
        mean=torch.tensor(MEAN)[:, None],
        covariance_matrix=torch.tensor(COVARIANCE),
        burnin=200,
        num_chains=200,
    )
    draws = reference.draw(400).numpy()
    sampled = by_sampling(MEAN, COVARIANCE, ceiling, 10_000, np.random.default_rng(0))
    for correction in (by_propagation(MEAN, COVARIANCE, ceiling), sampled):
        mean, covariance = moments(correction)
        np.testing.assert_allclose(mean, draws.mean(axis=0), atol=0.05)
        np.testing.assert_allclose(covariance, np.cov(draws.T), atol=0.08)


@pytest.mark.parametrize("ceiling", [None, 2.0])
@pytest.mark.parametrize("size", [-1e12, -1e3, 1e12])
def test_data_that_contradict_the_bounds_give_finite_moments(size, ceiling):
    mean, covariance = moments(by_propagation(MEAN + size, COVARIANCE, ceiling), MEAN + size)
    assert np.isfinite(mean).all()
    assert np.linalg.eigvalsh(covariance).min() > -1e-6
