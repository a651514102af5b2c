"""The likelihood of a multinomial logit with availability, maximised by statsmodels."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError

_RUNAWAY_ERROR = 1e3  # A standard error, for a term scaled to a unit spread.


class Choices(NamedTuple):
    """Answers, with utility[answer, mode] = offset + terms @ coefficients."""

    terms: np.ndarray  # [answer, mode, coefficient]
    offset: np.ndarray  # [answer, mode]; minus infinity where the mode is not available
    chosen: np.ndarray

    def rows(self, rows: np.ndarray) -> "Choices":
        """Some of the answers."""
        return Choices(*(part[rows] for part in self))

    def columns(self, columns: Sequence[int]) -> "Choices":
        """The model with only some of its coefficients."""
        return self._replace(terms=self.terms[:, :, list(columns)])

    def log_probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """By answer and mode."""
        utility = self.offset + self.terms @ coefficients
        utility -= utility.max(axis=1, keepdims=True)
        return utility - np.log(np.exp(utility).sum(axis=1, keepdims=True))

    def log_likelihood(self, coefficients: np.ndarray) -> float:
        """Of all the answers."""
        return float(self.of_chosen(self.log_probabilities(coefficients)).sum())

    def deviations(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each term less its expectation over the modes, and the information matrix."""
        probability = np.exp(self.log_probabilities(coefficients))[:, :, None]
        centred = self.terms - (probability * self.terms).sum(axis=1, keepdims=True)
        return centred, np.tensordot(probability * centred, centred, ((0, 1), (0, 1)))

    def of_chosen(self, by_mode: np.ndarray) -> np.ndarray:
        """Each answer's value for the mode that it chose."""
        return by_mode[np.arange(len(self.chosen)), self.chosen]


class Estimate(NamedTuple):
    """Coefficients at the maximum, with their classical and sandwich standard errors."""

    values: np.ndarray
    errors: np.ndarray
    robust_errors: np.ndarray
    log_likelihood: float


def estimate(choices: Choices, names: Sequence[str]) -> Estimate:
    """Maximum likelihood. Coefficients that the answers cannot settle are an error."""
    zero = np.zeros(len(names))
    if not names:
        return Estimate(zero, zero, zero, choices.log_likelihood(zero))
    scale = _spreads(choices, names)
    scaled = choices._replace(terms=choices.terms / scale)
    values = _maximise(scaled)
    centred, information = scaled.deviations(values)
    strengths, directions = np.linalg.eigh(np.nan_to_num(information))
    if not strengths[0] > _RUNAWAY_ERROR**-2:
        raise InputError(
            f"{_involved(directions[:, 0], names)} would be infinite: some choices are predicted "
            "perfectly. Remove the attribute, or add answers"
        )
    covariance, scores = np.linalg.inv(information), scaled.of_chosen(centred)
    robust = covariance @ scores.T @ scores @ covariance
    errors = (np.sqrt(np.diag(matrix)) / scale for matrix in (covariance, robust))
    return Estimate(values / scale, next(errors), next(errors), scaled.log_likelihood(values))


def _spreads(choices: Choices, names: Sequence[str]) -> np.ndarray:
    """How much each term differs between modes. Each must do so in a way of its own."""
    even = choices._replace(offset=np.where(np.isfinite(choices.offset), 0, -np.inf))
    information = even.deviations(np.zeros(len(names)))[1] / len(choices.chosen)
    spread = np.sqrt(np.diag(information))
    flat = spread <= 1e-12 * np.abs(choices.terms).max(axis=(0, 1))
    if flat.any():
        raise InputError(
            f"{_involved(flat.astype(float), names)} cannot be estimated: it adds the same to "
            "every mode. Leave it out of one mode's utility"
        )
    strengths, directions = np.linalg.eigh(information / np.outer(spread, spread))
    if strengths[0] < 1e-11:
        raise InputError(
            f"{_involved(directions[:, 0], names)} cannot be told apart: one follows from the "
            "others, as with a column that never varies or a constant for every mode. Remove one"
        )
    return spread


def _maximise(choices: Choices) -> np.ndarray:
    from statsmodels.base.model import LikelihoodModel

    class Model(LikelihoodModel):
        def loglike(self, params: np.ndarray) -> float:  # pyright: ignore
            return choices.log_likelihood(params)

        def score(self, params: np.ndarray) -> np.ndarray:  # pyright: ignore
            return choices.of_chosen(choices.deviations(params)[0]).sum(axis=0)

        def hessian(self, params: np.ndarray) -> np.ndarray:  # pyright: ignore
            return -choices.deviations(params)[1]

    model, values = Model(choices.chosen), np.zeros(choices.terms.shape[2])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # The caller judges the result by its curvature.
        # BFGS's line search gets near from anywhere; Newton's steps then finish exactly.
        for method, steps in (("bfgs", 200), ("newton", 40)):
            try:
                found = model.fit(values, method, steps, disp=False, skip_hessian=True).params
            except np.linalg.LinAlgError:
                break
            if np.isfinite(found).all():
                values = found
    return values


def _involved(direction: np.ndarray, names: Sequence[str]) -> str:
    large = np.abs(direction) > 0.05 * np.abs(direction).max()
    return ", ".join(f"'{name}'" for name, counts in zip(names, large, strict=True) if counts)
