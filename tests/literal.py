"""The paper's formulas with its full matrices, on a snapshot of a result. None uses the package."""

import numpy as np
from helpers import unit

C = 299_792_458.0


def steering(position_m, velocity_mps, place_m, nx, ny):
    z = -unit(position_m)
    y = unit(np.cross(z, velocity_mps))
    toward = unit(place_m - position_m)
    theta, phi = np.arccos(toward @ z), np.arctan2(toward @ y, toward @ np.cross(y, z))
    ix, iy = np.divmod(np.arange(nx * ny), ny)
    return np.exp(1j * np.pi * np.sin(theta) * (ix * np.cos(phi) + iy * np.sin(phi))) / np.sqrt(nx * ny)


class Snapshot:
    def __init__(self, result, index):
        self.scenario, beams = result.scenario, result.beams.isel(snapshot=index)
        self.frame = result.frames.isel(time=int(beams["frame"]))
        self.beams = {name: beams[name].values for name in beams}
        self.q, self.eta = (
            self.frame["satellite_position_m"].values,
            self.frame["satellite_velocity_mps"].values,
        )

    def a(self, k, place_m):
        return steering(self.q[k], self.eta[k], place_m, self.scenario.array.nx, self.scenario.array.ny)

    def sainr_db(self):
        beams, sensing = self.beams, self.scenario.sensing
        w, v, target_m = beams["w"], beams["v"], beams["target_position_m"]
        a_r = self.a(0, target_m)
        rejection, echoes_in = 10 ** (-sensing.code_rejection_db / 20), []
        wanted, covariance = 0, 10 ** (sensing.noise_dbm / 10 - 3) * np.eye(len(a_r), dtype=complex)
        for k in range(len(w)):
            through = beams["target_gain"][k] * np.outer(a_r, self.a(k, target_m).conj())
            wanted = wanted + through @ w[k]
            echoes_in.append(through @ w[k])
            echoes = [rejection * through @ beam for beam in v[k]]
            for place_m, gain in zip(
                beams["ambiguity_position_m"][k], beams["ambiguity_gain"][k], strict=True
            ):
                echoes.append(gain * np.outer(self.a(0, place_m), self.a(k, place_m).conj()) @ w[k])
            covariance += sum(np.outer(echo, echo.conj()) for echo in echoes)
        z = np.linalg.solve(covariance, wanted) if sensing.receiver == "mvdr" else a_r
        parts = echoes_in if sensing.combining == "power" else [wanted]
        return 10 * np.log10(
            sum(abs(np.vdot(z, each)) ** 2 for each in parts) / np.vdot(z, covariance @ z).real
        )

    def variances(self, m):
        """Position, velocity and time, of UE m."""
        link, window_s = self.scenario.link, self.scenario.navigation.integration_s
        bandwidth_hz, p = link.bandwidth_mhz * 1e6, self.frame["ue_position_m"].values[m]
        rows = np.array([self.beams["alpha"][k, m] * self.a(k, p).conj() for k in range(len(self.q))])
        sensing, own = (rows * self.beams["w"]).sum(axis=1), (rows * self.beams["v"][:, m]).sum(axis=1)
        is_coherent = self.scenario.sensing.interference == "coherent"
        interference = abs(sensing.sum()) ** 2 if is_coherent else (abs(sensing) ** 2).sum()
        if self.scenario.navigation.code_interference == "noise":
            interference = (
                interference
                + (abs(np.einsum("kn,kjn->kj", rows, self.beams["v"])) ** 2).sum()
                - abs(own) ** 2
            )
        usable = self.beams["alpha"][:, m] != 0
        sinr = (abs(own) ** 2 / (1.380649e-23 * link.noise_temperature_k * bandwidth_hz + interference))[
            usable
        ]
        information = 8 * np.pi**2 * bandwidth_hz * window_s * sinr / 12
        u = unit(self.q[usable] - p)
        z = np.column_stack([-u, np.ones(len(u))])
        phi = np.diag(u @ unit(p)) if self.scenario.navigation.weighting == "elevation" else np.eye(len(u))
        j = np.linalg.inv(z.T @ phi @ z) @ z.T @ phi
        covariance = j @ np.diag((C / bandwidth_hz) ** 2 / information) @ j.T
        u = z if self.scenario.navigation.clock_drift == "estimated" else u
        fisher = u.T @ np.diag(information * (window_s * link.carrier_ghz * 1e9 / C) ** 2) @ u
        return np.array(
            [np.trace(covariance[:3, :3]), np.trace(np.linalg.inv(fisher)[:3, :3]), covariance[3, 3] / C**2]
        )


def problem_sainr(problem, w, v):
    """As a ratio, from the covariance of all that arrives at the antennas, and its MVDR receiver."""
    r, echoes = problem.r, np.einsum("kn,kn->k", problem.h.conj(), w)
    leaks = (abs(np.einsum("kn,kmn->km", problem.h.conj(), v)) ** 2).sum(axis=1)
    clutter, clutter_leak = (0 if each is None else each for each in (problem.clutter, problem.clutter_leak))
    along_r = (1 - problem.coherence**2 + clutter) * abs(echoes) ** 2
    along_r += (problem.leak_factor + clutter_leak) * leaks
    ambiguous = (np.einsum("kln,kn->kl", problem.e.conj(), w)[..., None] * problem.r_e).reshape(-1, len(r))
    covariance = np.eye(len(r)) + along_r.sum() * np.outer(r, r.conj()) + ambiguous.T @ ambiguous.conj()
    wanted = (abs(echoes) ** 2).sum() if problem.power_combining else abs(problem.coherence @ echoes) ** 2
    return wanted * np.vdot(r, np.linalg.solve(covariance, r)).real
