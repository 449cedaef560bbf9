"""The paper's constants and bounds. They hold for one ρ, α = 1, no dual prediction and no loss."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pcadmm_ros.errors import InputError

MOST_ROUNDS = 2**60


def best_rho(mu: float, max_degree: int, epsilon: float) -> float:
    """Return the ρ that minimizes λ, 1 / √(μ̄ L̄)."""
    return 1 / math.sqrt(epsilon * (epsilon + max_degree / mu))


def packets_per_step(links: int, prediction_rounds: int, correction_rounds: int) -> int:
    """Return (N_P + N_C) Σ d_i."""
    return (prediction_rounds + correction_rounds) * 2 * links


@dataclass(frozen=True)
class Theory:
    """For costs that are each `mu`-strongly convex. No bound depends on their smoothness L."""

    mu: float
    max_degree: int
    epsilon: float
    rho: float

    def __post_init__(self) -> None:
        if not min(self.mu, self.epsilon, self.rho) > 0:
            raise InputError('the bounds need mu, epsilon and rho above 0; raise the one that is 0')

    @property
    def dual_convexity(self) -> float:
        """μ̄ = ε"""
        return self.epsilon

    @property
    def dual_smoothness(self) -> float:
        """L̄ = ε + d_M / μ"""
        return self.epsilon + self.max_degree / self.mu

    @property
    def dual_condition(self) -> float:
        """κ̄ = L̄ / μ̄"""
        return self.dual_smoothness / self.dual_convexity

    @property
    def contraction(self) -> float:
        """λ, the most of z's distance to its fixed point that a round leaves."""
        ends = self.rho * self.dual_convexity, self.rho * self.dual_smoothness
        return max(abs(1 - end) / (1 + end) for end in ends)

    @property
    def omega(self) -> float:
        """ω = (1 + ρL̄) / (1 + ρμ̄)"""
        return (1 + self.rho * self.dual_smoothness) / (1 + self.rho * self.dual_convexity)

    def zeta(self, rounds: int) -> float:
        """ζ(ℓ), the most of the dual's error that ℓ rounds leave."""
        return self.omega * self.contraction**rounds if rounds else 1.0

    def xi(self, rounds: int) -> float:
        """ξ(ℓ)"""
        return 1 + self.zeta(rounds) if rounds else 0.0

    def dual_rate(self, rate: float, robots: int) -> float:
        """C̄₀ = √(N d_M) C₀ / μ, where `rate` is one robot's C₀. The paper lacks the √N."""
        return math.sqrt(robots * self.max_degree) * rate / self.mu

    def eta1(self, prediction: int, correction: int) -> float:
        """η₁, the most of the dual's error that a step leaves. The guarantee needs η₁ < 1."""
        predicted = self.zeta(prediction) + 2 * self.dual_condition * self.xi(prediction)
        return self.zeta(correction) * predicted

    def eta0(self, prediction: int, correction: int, dual_drift: float) -> float:
        """η₀, the most that a step adds to the dual's error; `dual_drift` is C̄₀ T_s."""
        predicted = self.zeta(prediction) + 2 * (1 + self.dual_condition * self.xi(prediction))
        return self.zeta(correction) * dual_drift / self.dual_convexity * predicted

    def dual_bound(self, prediction: int, correction: int, dual_drift: float) -> float:
        """Bound limsup ‖w − w*(ε)‖; infinite where there is no guarantee."""
        margin = 1 - self.eta1(prediction, correction)
        return self.eta0(prediction, correction, dual_drift) / margin if margin > 0 else math.inf

    def primal_bound(self, prediction: int, correction: int, dual_drift: float) -> float:
        """Bound limsup ‖x − x*(ε)‖, the distance to the regularized optimum."""
        dual = self.dual_bound(prediction, correction, dual_drift)
        return math.sqrt(self.max_degree) / self.mu * dual if dual < math.inf else dual

    def rounds_needed(self, prediction: int) -> int | None:
        """Return the least N_C with η₁ < 1; None where λ rounds to 1."""
        if self.eta1(prediction, MOST_ROUNDS) >= 1:
            return None
        too_few, enough = 0, MOST_ROUNDS
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.eta1(prediction, middle) < 1:
                enough = middle
            else:
                too_few = middle
        return enough
