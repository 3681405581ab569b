"""The paper's example: a certificate for each model, against the same loop on SciPy and POT."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import ot
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import simvalid as sv
from harness import check, heading, race_heading, race_row, row, timed

TIMES = [1, 2, 3, 4, 5]
TOLERANCE = 1.0
POINTS = 500

Field = Callable[[float, np.ndarray], np.ndarray]


def oscillator(force: Callable[[np.ndarray], np.ndarray]) -> Field:
    return lambda t, x: np.column_stack([-x[:, 1], force(x[:, 0])])


TRUTH = oscillator(np.sin)
MODELS = {
    "linear": oscillator(lambda x: x),
    "quintic": oscillator(lambda x: x * (1 - x * x / 6 * (1 - x * x / 20))),
}


def initial(rng: np.random.Generator) -> np.ndarray:
    """Uniform on a square inside [-1, 3]², of random size."""
    return rng.uniform(-1, rng.uniform(1, 3), (POINTS, 2))


def scipy_and_pot(densities: list[np.ndarray], name: str = "quintic") -> np.ndarray:
    def flow(field: Field, start: np.ndarray) -> np.ndarray:
        flat = lambda t, x: field(t, x.reshape(-1, 2)).ravel()  # noqa: E731
        solution = solve_ivp(flat, (0, 5), start.ravel(), "DOP853", TIMES, rtol=1e-8, atol=1e-10)
        return solution.y.T.reshape(len(TIMES), -1, 2)

    def cost(x: np.ndarray, y: np.ndarray) -> float:
        return ot.emd2(masses, masses, cdist(x, y, "sqeuclidean"), numItermax=2**62)

    masses, model = np.full(POINTS, 1 / POINTS), MODELS[name]
    return np.sqrt([list(map(cost, flow(model, start), flow(TRUTH, start))) for start in densities])


def in_processes(densities: list[np.ndarray]) -> np.ndarray:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return np.vstack(list(pool.map(scipy_and_pot, [[start] for start in densities])))


def main() -> None:
    densities: list[np.ndarray] = []

    def certify(name: str, stack: bool = True) -> sv.results.Certificate:
        def recorded(rng: np.random.Generator) -> np.ndarray:
            densities.append(initial(rng))
            return densities[-1]

        densities.clear()
        systems = sv.ODE(MODELS[name]), sv.ODE(TRUTH)
        return sv.certify(*systems, TIMES, recorded, TOLERANCE, stack=stack, rng=0)

    heading(f"Probability that W2 ≤ {TOLERANCE:g}", ["Model", *(f"t = {t}" for t in TIMES)])
    for name in MODELS:
        found = certify(name)
        shares = np.mean(found.distances <= TOLERANCE, axis=0)
        check(
            np.allclose(found.distances[:5], scipy_and_pot(densities[:5], name), 1e-4), "they agree"
        )
        check(
            np.allclose(found.probability, shares), "the probabilities are those of the distances"
        )
        row(name, *(f"{p:.3f}" for p in found.probability))

    race_heading(
        f"The quintic model: {len(densities)} densities, {len(TIMES)} times, {POINTS} points",
        "SciPy and POT",
    )
    peers = {
        "The peer as one loop": partial(scipy_and_pot, densities),
        "The peer in a process for each core": partial(in_processes, densities),
    }
    for name, peer in peers.items():
        # Ours is timed on both sides of the peer's long run, as the machine's speed drifts.
        ours = {stack: partial(certify, "quintic", stack) for stack in (False, True)}
        before = {stack: timed(run, 0)[0] for stack, run in ours.items()}
        theirs, distances = timed(peer, 0)
        for stack, run in ours.items():
            after, certificate = timed(run, 0)
            check(np.allclose(certificate.distances, distances, 1e-4, 1e-7), "the distances agree")
            race_row(f"{name}; `stack={stack}`", theirs, (before[stack] + after) / 2)


if __name__ == "__main__":
    main()
