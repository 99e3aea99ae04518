"""Everyday CVXPY models, each made from a seeded generator."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

Generator = np.random.Generator
MODELS: dict[str, Callable[[Generator], Any]] = {}


def _model(make: Callable[[Generator], Any]) -> Callable[[Generator], Any]:
    MODELS[make.__name__] = make
    return make


def _scattered(generator: Generator, rows: int, columns: int, density: float) -> Any:
    return scipy.sparse.random_array((rows, columns), density=density, rng=generator, data_sampler=generator.normal)


def _grid(side: int) -> Any:
    """The incidence matrix of a square grid: a row for each node, and a column for each edge."""
    path, nodes = scipy.sparse.eye_array(side, side - 1) - scipy.sparse.eye_array(side, side - 1, k=-1), np.eye(side)
    return scipy.sparse.hstack([scipy.sparse.kron(path, nodes), scipy.sparse.kron(nodes, path)], format="csr")


@_model
def network_flow(generator: Generator) -> Any:
    edges = _grid(70)
    flow, known = cp.Variable(edges.shape[1]), generator.uniform(-1, 1, edges.shape[1])
    cost = generator.uniform(1, 5, edges.shape[1]) @ cp.abs(flow)
    return cp.Problem(cp.Minimize(cost), [edges @ flow == edges @ known, flow <= 1, flow >= -1])


@_model
def packing_lp(generator: Generator) -> Any:
    uses, amounts = abs(_scattered(generator, 1200, 3000, 0.005)), cp.Variable(3000, nonneg=True)
    return cp.Problem(cp.Maximize(generator.uniform(1, 2, 3000) @ amounts), [uses @ amounts <= 10, amounts <= 3])


@_model
def minimax_fit(generator: Generator) -> Any:
    times, weights = np.linspace(0, 1, 3000), cp.Variable(40)
    wanted = np.sqrt(times) + 0.01 * generator.normal(size=len(times))
    return cp.Problem(cp.Minimize(cp.norm_inf(np.cos(np.pi * np.outer(times, range(40))) @ weights - wanted)))


@_model
def support_vectors(generator: Generator) -> Any:
    points, normal, offset = generator.normal(size=(2500, 60)), cp.Variable(60), cp.Variable()
    sides = np.sign(points[:, :5].sum(axis=1) + generator.normal(size=2500))
    hinges = cp.pos(1 - cp.multiply(sides, points @ normal + offset))
    return cp.Problem(cp.Minimize(cp.sum_squares(normal) + hinges.sum()))


@_model
def huber_fit(generator: Generator) -> Any:
    features, weights = _scattered(generator, 4000, 200, 0.05), cp.Variable(200)
    observed = features @ generator.normal(size=200) + generator.standard_cauchy(4000)
    return cp.Problem(cp.Minimize(cp.huber(features @ weights - observed).sum()))


@_model
def trend_filter(generator: Generator) -> Any:
    series, trend = generator.normal(size=8000).cumsum(), cp.Variable(8000)
    return cp.Problem(cp.Minimize(cp.sum_squares(trend - series) + 50 * cp.norm1(cp.diff(trend, 2))))


@_model
def dense_covariance(generator: Generator) -> Any:
    returns, shares = generator.normal(0.001, 0.02, (600, 400)), cp.Variable(400, nonneg=True)
    risk = cp.quad_form(shares, cp.psd_wrap(np.cov(returns.T)))
    return cp.Problem(cp.Maximize(returns.mean(axis=0) @ shares - 50 * risk), [shares.sum() == 1])


@_model
def risk_limit(generator: Generator) -> Any:
    loadings, shares = _scattered(generator, 40, 2500, 0.3), cp.Variable(2500, nonneg=True)
    risk = cp.norm(cp.hstack([loadings @ shares, cp.multiply(generator.uniform(1, 3, 2500), shares)]))
    return cp.Problem(cp.Maximize(generator.normal(size=2500) @ shares), [risk <= 0.4, shares.sum() == 1])


@_model
def soft_landing(generator: Generator) -> Any:
    place, speed, thrust = cp.Variable((3, 801)), cp.Variable((3, 801)), cp.Variable((3, 800))
    gravity = np.array([[0], [0], [1.6]])
    motion = [cp.diff(place, axis=1) == 0.05 * speed[:, 1:], cp.diff(speed, axis=1) == 0.05 * (thrust - gravity)]
    ends = [place[:, 0] == generator.uniform(100, 200, 3), speed[:, 0] == -5, place[:, -1] == 0, speed[:, -1] == 0]
    sizes = cp.norm(thrust, axis=0)
    return cp.Problem(cp.Minimize(sizes.sum()), [*motion, *ends, sizes <= 5, place[2] >= 0])


@_model
def group_lasso(generator: Generator) -> Any:
    features, weights = generator.normal(size=(250, 800)), cp.Variable((80, 10))
    misfit = features @ cp.vec(weights, "C") - features[:, :40].sum(axis=1) - generator.normal(size=250)
    return cp.Problem(cp.Minimize(cp.sum_squares(misfit) + 80 * cp.norm(weights, axis=1).sum()))


@_model
def mixing_chain(generator: Generator) -> Any:
    edges = _grid(7).toarray() * (generator.random(84) < 0.95)
    rates = cp.Variable(84, nonneg=True)
    step = np.eye(49) - 1 / 49 - edges @ cp.diag(rates) @ edges.T
    return cp.Problem(cp.Minimize(cp.lambda_max(step)), [abs(edges) @ rates <= 1])


@_model
def matrix_completion(generator: Generator) -> Any:
    whole, is_seen = generator.normal(size=(30, 2)) @ generator.normal(size=(2, 30)), generator.random((30, 30)) < 0.5
    guess = cp.Variable((30, 30))
    return cp.Problem(cp.Minimize(cp.normNuc(guess)), [guess[is_seen] == whole[is_seen]])


@_model
def poisson_regression(generator: Generator) -> Any:
    features, weights = generator.normal(size=(3000, 30)) / 5, cp.Variable(30)
    counts = generator.poisson(np.exp(1 + features @ generator.normal(size=30)))
    return cp.Problem(cp.Minimize(cp.exp(features @ weights).sum() - counts @ features @ weights))


@_model
def geometric_program(generator: Generator) -> Any:
    logarithms = cp.Variable(100)
    sums = [cp.log_sum_exp(_scattered(generator, 20, 100, 0.05) @ logarithms - 4) for _ in range(80)]
    return cp.Problem(cp.Minimize(generator.normal(size=100) @ logarithms), [own <= 0 for own in sums])


@_model
def fair_rates(generator: Generator) -> Any:
    routes, rates = (generator.random((600, 2000)) < 0.005).astype(float), cp.Variable(2000)
    return cp.Problem(cp.Maximize(cp.log(rates).sum()), [routes @ rates <= generator.uniform(1, 100, 600), rates <= 50])


@_model
def experiment_design(generator: Generator) -> Any:
    probes, shares = generator.normal(size=(15, 300)), cp.Variable(300, nonneg=True)
    return cp.Problem(cp.Maximize(cp.log_det(probes @ cp.diag(shares) @ probes.T)), [shares.sum() == 1])


@_model
def p_norm_fit(generator: Generator) -> Any:
    features, weights = generator.normal(size=(1500, 40)), cp.Variable(40)
    return cp.Problem(cp.Minimize(cp.pnorm(features @ weights - generator.normal(size=1500), 1.7, approx=False)))
