"""One frame's problem, for K satellites, M UEs, N antennas and L ambiguity areas a satellite.

Channels are divided by the noise amplitude, and beamformers are in √W. With z the receiver, zᴴr = 1:

    x_km = |b_kmᴴ v_km|²     I_m = |Σ_k b_kmᴴ w_k|²   (or Σ_k |b_kmᴴ w_k|² if not coherent)
    t = Σ_k ρ_k h_kᴴ w_k     leak = Σ_km |h_kᴴ v_km|²
    wᴴQw = Σ_kl |zᴴ r_e,kl|² |e_klᴴ w_k|² + Σ_k (1 − ρ_k²) |h_kᴴ w_k|²

    minimise    Σ_m (1 + I_m) · (Σ_k ω_km / x_km + υ_m · tr (Σ_k x_km u_km u_kmᵀ)⁻¹)
    subject to  ‖w_k‖² + Σ_m ‖v_km‖² ≤ P     and     |t|² ≥ η · (leak + wᴴQw + ‖z‖²)
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.common import LIGHT_SPEED_MPS, Complexes, Flags, Floats
from simulator.compiled import kernel
from simulator.navigation.bounds import Precision
from simulator.navigation.geometry import Geometry
from simulator.vectors import NOTHING, add_outer, applied, cell, dot, inner, inverted, power


class Problem(NamedTuple):
    """What a beamformer is given. Slot 0 is the central satellite."""

    b: Complexes  # [slot, ue, antenna]
    h: Complexes  # [slot, antenna]
    r: Complexes  # [antenna]
    e: Complexes  # [slot, area, antenna]
    r_e: Complexes  # [slot, area, antenna]
    coherence: Floats  # [slot]: ρ, which is 1 unless the satellites are asynchronous
    served: Flags  # [slot, ue]: the usable links of UEs that have a fix
    jacobian: Floats  # [slot, ue, 4]: the paper's J, its rows weighted so that ω is a column's energy
    range_weight: Floats  # [slot, ue]: ω, with the mean's 1/M
    rate_weight: Floats  # [ue]: υ, likewise
    toward: Floats  # [slot, ue, xyz]: u
    power_w: float  # P
    floor: float  # η, as a ratio
    coherent: bool
    receiver: int  # 0 MVDR, 1 uniform, 2 unsteered


class Solution(NamedTuple):
    """What a beamformer returns, and is given back in the next frame as its warm start."""

    w: Complexes  # [slot, antenna]
    v: Complexes  # [slot, ue, antenna]
    status: int = 0
    iterations: int = 0
    prices: Floats | None = None  # of `dual`: a row of log λ, ν and φ (NaN if unknown), then its secant gain

    def carried(self, old_slots: list[int]) -> "Solution":
        """The same after a handover. `old_slots` gives each slot's former one, or −1 for a new satellite."""
        stays = np.array(old_slots) >= 0
        prices = self.prices
        if prices is not None:
            order = np.array([*old_slots, *range(len(self.w), prices.shape[1])])
            prices = np.vstack(
                [np.where(order >= 0, prices[0, order], np.nan), prices[1:][np.ix_(order, order)]]
            )
        w, v = self.w[old_slots] * stays[:, None], self.v[old_slots] * stays[:, None, None]
        return self._replace(w=w, v=v, prices=prices)


Beamformer = Callable[[Problem, Solution | None], Solution]


@kernel
def objective_weights(
    alpha: Complexes, geometry: Geometry, precision: Precision, weights: Floats
) -> tuple[Flags, Floats, Floats, Floats]:
    """`served`, the weighted J, ω and υ, from the UEs' position, velocity and time weights [ue, 3]."""
    served, jacobian = np.zeros(alpha.shape, np.bool_), np.zeros(geometry.jacobian.shape)
    omega, upsilon, fixes = np.zeros(alpha.shape), np.zeros(len(weights)), 0
    for pdop in geometry.pdop:
        fixes += not math.isnan(pdop)
    for m in range(len(weights)):
        if not math.isnan(geometry.pdop[m]):
            upsilon[m] = weights[m, 1] * precision.rate_m2ps2 / fixes
            position = math.sqrt(weights[m, 0] * precision.range_m2 / fixes)
            clock = math.sqrt(weights[m, 2] * precision.range_m2 / fixes) / LIGHT_SPEED_MPS
            for k in range(len(alpha)):
                served[k, m] = alpha[k, m] != 0
                for n in range(4):
                    jacobian[k, m, n] = geometry.jacobian[k, m, n] * (position if n < 3 else clock)
                    omega[k, m] += jacobian[k, m, n] ** 2
    return served, jacobian, omega, upsilon


@kernel
def touching_weights(range_weight: Floats, rate_weight: Floats, toward: Floats, x: Floats) -> Floats:
    """ω with velocity folded in, so that Σ ω/x bounds the objective from above and touches it at x.

    tr F⁻¹ = Σ_k ‖g_k‖²/x_k for g_k = x_k F⁻¹u_k, and any other x makes the right side the larger.
    """
    omega = range_weight.copy()
    for m in range(x.shape[1]):
        if rate_weight[m] > 0:
            fisher = NOTHING
            for k in range(x.shape[0]):
                fisher = add_outer(fisher, cell(toward, k, m), x[k, m])
            inverse = inverted(fisher)
            for k in range(x.shape[0]):
                g = applied(inverse, cell(toward, k, m))
                omega[k, m] += rate_weight[m] * x[k, m] ** 2 * dot(g, g)
    return omega


@kernel
def beam_gains(b: Complexes, v: Complexes) -> Floats:
    """x [slot, ue]"""
    x = np.empty(b.shape[:2])
    for k in range(b.shape[0]):
        for m in range(b.shape[1]):
            x[k, m] = power(inner(b[k, m], v[k, m]))
    return x


def link_weights(problem: Problem, x: Floats) -> Floats:
    return touching_weights(problem.range_weight, problem.rate_weight, problem.toward, x)


def interference(problem: Problem, w: Complexes) -> Floats:
    """I [ue]"""
    arriving = np.einsum("kmn,kn->km", problem.b.conj(), w)
    return np.abs(arriving.sum(axis=0)) ** 2 if problem.coherent else (np.abs(arriving) ** 2).sum(axis=0)


def lifted_objective(problem: Problem, x: Floats, interference_at_ue: Floats) -> float:
    """The objective from the links' gains and the interference alone."""
    if not (x[problem.served] > 0).all():
        return np.inf
    terms = link_weights(problem, x) * (1 + interference_at_ue) / np.where(problem.served, x, 1)
    return float(terms[problem.served].sum())


def objective(problem: Problem, w: Complexes, v: Complexes) -> float:
    return lifted_objective(problem, beam_gains(problem.b, v), interference(problem, w))
