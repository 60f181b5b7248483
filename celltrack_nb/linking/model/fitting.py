"""The two kinds of distribution that the model is made of, fitted to weighted samples under weak priors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln

from . import constants as k


def columns(size: int, *parts: np.ndarray | float) -> np.ndarray:
    """Single values, vectors and matrices side by side."""
    blocks = [np.broadcast_to(part, (1, size)) if np.ndim(part) < 2 else np.transpose(part) for part in parts]
    return np.concatenate([np.empty((0, size)), *blocks]).T


def pick(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values[rows]`, several times as fast for a matrix."""
    return values.take(rows, axis=0) if values.flags.c_contiguous else values.T.take(rows, axis=-1).T


def squares(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, vectors)


def softplus(odds: np.ndarray) -> np.ndarray:
    """The cost of something with these log odds not happening."""
    return np.log1p(np.exp(np.minimum(odds, 100)))


def evenly_spread(count: int) -> np.ndarray:
    """Numbers from 0 to 1 by the golden ratio, which are as good as random ones here, and repeatable."""
    return np.arange(count) * 0.618034 % 1


def thinned(weight: np.ndarray, size: int = k.SAMPLE) -> tuple[np.ndarray, np.ndarray]:
    """At most about `size` rows and weights that stand for all of them, by systematic sampling."""
    unit = max(weight.sum() / size, 0.1)
    draws = np.diff(np.floor(np.cumsum(weight) / unit + 0.4321), prepend=0)
    rows = np.flatnonzero(draws)
    return rows, draws[rows] * unit


class Design(NamedTuple):
    """Samples of `value`. Each has a `span`, the log of the frames it covers, and shares with others
    a `context`: a row of the covariates of the `mean`, and of those of the log of the `scale`."""

    value: np.ndarray
    span: np.ndarray
    context: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    stretch: np.ndarray | float = 1.0
    """A column of factors on the mean."""

    @classmethod
    def plain(cls, value: np.ndarray) -> "Design":
        """Without covariates."""
        nothing = np.zeros(len(value), np.int64)
        return cls(value, nothing, nothing, np.empty((1, 0)), np.empty((1, 0)))


class Prior(NamedTuple):
    """A guess of a covariance that is worth `strength` samples, and of how the scale grows with the span.
    No scale falls below `floor`, which keeps rounded or noiseless values from looking infinitely precise."""

    covariance: np.ndarray
    strength: float
    floor: float
    growth: float = 0.0


@dataclass(frozen=True)
class StudentT:
    """A multivariate Student-t whose mean and log scale are both linear in covariates, the span first."""

    slopes: np.ndarray
    scale_slopes: np.ndarray
    covariance: np.ndarray
    degrees: float
    growth: float

    @classmethod
    def fit(cls, design: Design, weight: np.ndarray, prior: Prior, start: "StudentT | None") -> "StudentT":
        """By expectation-maximisation, in fewer steps from an earlier fit."""
        value, dimensions, strength = design.value, design.value.shape[1], prior.strength
        x = columns(len(value), design.span, pick(design.mean, design.context) * design.stretch)
        s = columns(len(value), design.span, pick(design.scale, design.context))
        total = weight.sum()
        ridge = np.diag((strength + x.shape[1]) * (weight @ x**2 + 1e-3) / (total + 1e-3))
        ridge[0, 0] = strength
        centred = s - weight @ s / (total + strength)
        spread = (centred.T * weight) @ centred
        slopes = start.slopes if start else np.zeros((x.shape[1], dimensions))
        scale_slopes = start.scale_slopes if start else np.zeros(s.shape[1])
        covariance, degrees = (start.covariance, start.degrees) if start else (prior.covariance, 4.0)
        error, growth = value - x @ slopes, prior.growth * design.span
        shrink = np.exp(-2 * (growth + np.clip(s @ scale_slopes, -k.LARGEST_LOG_SCALE, k.LARGEST_LOG_SCALE)))
        for remaining in range(3 if start else 6, 0, -1):
            distance = squares(error @ _whitener(covariance)) * shrink
            if remaining % 3 == 2:
                fit = _log_t(distance, dimensions, k.DEGREES[:, None]) @ weight
                degrees = k.DEGREES[np.argmax(fit - strength * np.log(k.DEGREES / 4) ** 2)]
            irls_weight = (degrees + dimensions) / (degrees + distance)
            if remaining < 6:
                information = 2 * dimensions * degrees / (degrees + dimensions + 2)
                hessian = information * spread + 4 * strength * np.eye(len(spread))
                gradient = (
                    weight * (irls_weight * distance - dimensions)
                ) @ centred - 4 * strength * scale_slopes
                scale_slopes = scale_slopes + np.clip(np.linalg.solve(hessian, gradient), -0.7, 0.7)
                shrink = np.exp(
                    -2 * (growth + np.clip(s @ scale_slopes, -k.LARGEST_LOG_SCALE, k.LARGEST_LOG_SCALE))
                )
            precision = weight * irls_weight * shrink
            typical, weighted = precision.sum() / total if total else 1.0, x.T * precision
            slopes = np.linalg.solve(weighted @ x + typical * ridge, weighted @ value)
            error = value - x @ slopes
            # Dividing by the summed IRLS weights, not the count, reaches the same fixed point sooner.
            scatter = (error.T * precision) @ error + strength * prior.covariance
            covariance = scatter / (weight @ irls_weight + strength) + prior.floor**2 * np.eye(dimensions)
        # Slopes that were fitted to few samples fit those better than they will fit others.
        covariance = covariance * (1 + 2 * x.shape[1] / (total + strength))
        return cls(slopes, scale_slopes, covariance, degrees, prior.growth)

    def cost(self, design: Design) -> np.ndarray:
        """The negative log density of each sample."""
        whitener, dimensions = _whitener(self.covariance), len(self.covariance)
        mean = pick(design.mean @ self.slopes[1:], design.context) * design.stretch
        error = design.value - mean - design.span[:, None] @ self.slopes[:1]
        log_scale = (design.scale @ self.scale_slopes[1:])[design.context] + self.scale_slopes[
            0
        ] * design.span
        log_scale = self.growth * design.span + np.clip(log_scale, -k.LARGEST_LOG_SCALE, k.LARGEST_LOG_SCALE)
        distance = squares(error @ whitener) * np.exp(-2 * log_scale)
        volume = dimensions * log_scale - np.log(np.diag(whitener)).sum()
        usual = np.exp(_log_t(distance, dimensions, self.degrees))
        outlier = np.exp(_log_t(distance / k.OUTLIER_SCALE**2, dimensions, 2.0)) / k.OUTLIER_SCALE**dimensions
        return volume - np.log(usual + k.OUTLIER_FRACTION * (outlier - usual) + 1e-300)


def _whitener(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def _log_t(distance: np.ndarray, dimensions: int, degrees: np.ndarray | float) -> np.ndarray:
    power = (degrees + dimensions) / 2
    constant = gammaln(power) - gammaln(degrees / 2) - dimensions / 2 * np.log(degrees * np.pi)
    return constant - power * np.log(1 + distance / degrees)


def isotropic_cost(values: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """The negative log density of a round Student-t of four degrees about 0."""
    return values.shape[1] * np.log(scale) - _log_t(squares(values) / scale**2, values.shape[1], 4.0)


def mixed(costs: Iterable[np.ndarray], weights: Iterable[np.ndarray | float]) -> np.ndarray:
    """The cost of a mixture: -log Σ wᵢ exp(-cᵢ)."""
    return -np.log(sum(w * np.exp(-cost) for cost, w in zip(costs, weights, strict=True)) + 1e-300)


def mixture_weights(
    costs: np.ndarray, weight: np.ndarray, start: ArrayLike, guess: ArrayLike, strength: float
) -> tuple[np.ndarray, np.ndarray]:
    """The kinds' shares under a Dirichlet prior, by EM, and how much each sample belongs to each kind."""
    shares, density = np.asarray(start), np.exp(costs.min(axis=0) - costs)
    for _ in range(3):
        belongs = shares[:, None] * density / (shares @ density + 1e-300)
        shares = (belongs @ weight + strength * np.asarray(guess)) / (weight.sum() + strength)
    return shares, belongs


def fit_odds(covariates: np.ndarray, yes: np.ndarray, no: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Logistic regression on soft counts. The log odds are `offset + covariates @ result`, so `offset` is
    the prior guess. The first covariate is the constant, and is held less tightly than the others."""
    (positive, up), (negative, down) = thinned(yes, k.SAMPLE // 2), thinned(no)
    rows = np.concatenate([positive, negative])
    x, offset, weight = pick(covariates, rows), offset[rows], np.concatenate([up, down])
    outcome = np.arange(len(rows)) < len(positive)
    precision = np.append(k.ODDS_SPREAD[0] ** -2, np.full(x.shape[1] - 1, k.ODDS_SPREAD[1] ** -2))
    slopes = np.zeros(x.shape[1])
    slopes[0] = np.log((up.sum() + 1) / (weight @ expit(offset) + 1))
    for _ in range(12):
        p = expit(offset + x @ slopes)
        gradient = (weight * (outcome - p)) @ x - precision * slopes
        step = np.linalg.solve((x.T * (weight * p * (1 - p))) @ x + np.diag(precision), gradient)
        slopes += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.1:
            break
    return slopes
