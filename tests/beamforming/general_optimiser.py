"""The scored problem written out, and handed to SciPy's SLSQP. It shares no code with the designs."""

import numpy as np
from scipy.optimize import minimize


def _squared(values):
    return abs(values) ** 2


def literal_scores(problem, w, v):
    """Each UE's share of the error, the links' SINRs and the SAINR, for beams with a leading axis."""
    b, h, u = problem.b, problem.h, problem.toward
    codes = _squared(np.einsum("kmn,ikjn->ikmj", b.conj(), v))
    own = codes[..., 0] if problem.codes_shared else np.einsum("ikmm->ikm", codes)
    field = np.einsum("kmn,ikn->ikm", b.conj(), w)
    rest = 1 + (_squared(field.sum(axis=1)) if problem.coherent else _squared(field).sum(axis=1))[:, None]
    sinr = own / (rest + problem.codes_interfere * (codes.sum(axis=(1, 3))[:, None] - own))
    rows = np.concatenate([u, np.ones_like(u[..., :1])], axis=2) if problem.drift_estimated else u
    velocity = np.linalg.inv(np.einsum("ikm,kmx,kmy->imxy", sinr, rows, rows))[..., :3, :3]
    errors = (problem.range_weight / sinr).sum(axis=1) + problem.rate_weight * np.einsum("imxx->im", velocity)

    echo = np.einsum("kn,ikn->ik", h.conj(), w)
    clutter, clutter_leak = (0 if each is None else each for each in (problem.clutter, problem.clutter_leak))
    leaked = _squared(np.einsum("kn,ikjn->ikj", h.conj(), v)).sum(axis=2) * (
        problem.leak_factor + clutter_leak
    )
    along_r = (leaked + (1 - problem.coherence**2 + clutter) * _squared(echo)).sum(axis=1)
    lit, r, r_e = _squared(np.einsum("kln,ikn->ikl", problem.e.conj(), w)), problem.r, problem.r_e
    covariance = np.eye(len(r)) + np.einsum("ikl,klx,kly->ixy", lit, r_e, r_e.conj())
    if problem.receiver == 0:
        noise = 1 / (np.linalg.inv(covariance) @ r @ r.conj()).real
    else:
        noise = (covariance @ r @ r.conj()).real
    wanted = _squared(echo).sum(axis=1) if problem.power_combining else _squared(echo @ problem.coherence)
    return errors, sinr, wanted / (along_r + noise)


def optimised(problem, start, worst=False, steps=300):
    """The least error that SLSQP finds from a solution, with every link over the threshold."""
    root_w, shape = np.sqrt(problem.power_w), (len(start.w), 1 + start.v.shape[1], -1)
    first = literal_scores(problem, start.w[None], start.v[None])[0][0]
    scale = first.max() if worst else first.sum()

    def slacks(points):
        """Every constraint. The last variable is a bound on the error, which is minimised."""
        beams = root_w * points[:, :-1].copy().view(complex).reshape(len(points), *shape)
        errors, sinr, sainr = literal_scores(problem, beams[:, :, 0], beams[:, :, 1:])
        parts = [
            points[:, -1:] - np.log((errors if worst else errors.sum(axis=1, keepdims=True)) / scale),
            1 - _squared(beams).sum(axis=(2, 3)) / problem.power_w,
            *([np.log(sainr / problem.floor)[:, None]] if problem.floor else []),
            *([np.log(sinr / problem.min_sinr).reshape(len(points), -1)] if problem.min_sinr else []),
        ]
        return np.concatenate(parts, axis=1)

    def jacobian(point):
        values = slacks(np.vstack([point, point + 1e-8 * np.eye(len(point))]))
        return (values[1:] - values[0]).T / 1e-8

    beams = np.concatenate([start.w[:, None], start.v], axis=1) / root_w
    last = np.eye(1, 2 * beams.size + 1, 2 * beams.size)[0]
    found = minimize(
        lambda point: point[-1],
        np.append(beams.ravel().view(float), 0.0),
        jac=lambda point: last,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda point: slacks(point[None])[0], "jac": jacobian},
        options={"ftol": 1e-7, "maxiter": steps},
    )
    assert slacks(found.x[None]).min() > -1e-3, found.message
    return scale * np.exp(found.fun) * (len(first) if worst else 1)
