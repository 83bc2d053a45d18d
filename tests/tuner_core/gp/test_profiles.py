import numpy as np
import pytest
import torch

from tuner_core.gp.library import spatial_kernel
from tuner_core.gp.profiles import CurvatureSites, Distances, Profile, curvature_with_curvature

SMOOTH = [Profile("se"), Profile("matern52"), Profile("rq", 0.7)]
ALL = [*SMOOTH, Profile("matern32")]
RNG = np.random.default_rng(0)
POINTS, SITES, DIRECTIONS = RNG.random((4, 3)), RNG.random((3, 3)), RNG.standard_normal((3, 3))
LENGTHS = np.array([0.4, 0.9, 1.7])


def formula(profile, x, z):
    r = (x - z).square().sum().sqrt()
    if profile.name == "se":
        return torch.exp(-(r**2) / 2)
    if profile.name == "rq":
        return (1 + r**2 / (2 * profile.alpha)) ** -profile.alpha
    return (1 + 5**0.5 * r + 5 * r**2 / 3) * torch.exp(-(5**0.5) * r)


def autograd_curvature(profile, x, u, z, v):
    """Twice along v at z, and twice along u at x if there is a u."""
    a, b = (torch.zeros((), dtype=torch.float64, requires_grad=True) for _ in range(2))
    moved = torch.tensor(x) + (0 if u is None else a * torch.tensor(u))
    value = formula(profile, moved, torch.tensor(z) + b * torch.tensor(v))
    for variable in [b, b] if u is None else [b, b, a, a]:
        (value,) = torch.autograd.grad(value, variable, create_graph=True)
    return value.item()


@pytest.mark.parametrize("profile", ALL, ids=str)
def test_values_match_gpytorch(profile):
    expected = spatial_kernel(profile)(torch.tensor(POINTS / LENGTHS), torch.tensor(SITES / LENGTHS)).to_dense()
    np.testing.assert_allclose(profile(Distances(SITES, LENGTHS).to(POINTS)), expected, rtol=1e-9)


@pytest.mark.parametrize("profile", SMOOTH, ids=str)
def test_second_derivatives_match_autograd(profile):
    scale = LENGTHS
    expected = [
        [
            autograd_curvature(profile, x / scale, None, z / scale, v / scale)
            for z, v in zip(SITES, DIRECTIONS, strict=True)
        ]
        for x in POINTS
    ]
    found = CurvatureSites(profile, SITES, DIRECTIONS, LENGTHS).with_values(POINTS)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("profile", SMOOTH, ids=str)
def test_fourth_derivatives_match_autograd(profile):
    found = curvature_with_curvature(profile, SITES, DIRECTIONS)
    for i, j in np.ndindex(found.shape):
        # Autograd cannot go through a distance of zero, so approach it.
        nudge, tolerance = (1e-3, 2e-2) if i == j else (0, 1e-8)
        expected = autograd_curvature(profile, SITES[i] + nudge, DIRECTIONS[i], SITES[j], DIRECTIONS[j])
        assert found[i, j] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("profile", ALL, ids=str)
def test_frequencies_reproduce_the_kernel(profile):
    offset = np.array([0.5, -0.8])
    estimate = np.cos(profile.frequencies(100_000, 2, np.random.default_rng(1)) @ offset).mean()
    assert estimate == pytest.approx(profile(np.array([offset @ offset / 2]))[0], abs=0.01)
