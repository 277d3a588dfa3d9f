"""Where a problem has a method of its own, the default solve is never worse, at any SNR and in any units."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import gqmp_nb as gq

H = np.array([[2, 1], [1, 1]])


def rayleigh(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def drawn(seed, users, antennas):
    """Channels whose gains are up to 60 dB apart, an SNR from 0 to 40 dB, and a unit for the channels."""
    rng = np.random.default_rng([seed, 1])
    gains = 10 ** -rng.uniform(0, rng.choice([0, 1, 3]), (users, 1))
    return (
        rayleigh(seed, users, antennas) * gains,
        gq.from_db(rng.uniform(0, 40)),
        10.0 ** rng.integers(-8, 9),
    )


def best_zero_forcing(rows, power):
    """With water-filling, over every set of users that the antennas can separate."""
    best = 0
    for members in range(1, 2 ** len(rows)):
        served = rows[[k for k in range(len(rows)) if members >> k & 1]]
        if len(served) <= rows.shape[1]:
            floors = np.sort(np.linalg.norm(np.linalg.pinv(served), axis=0) ** 2)
            level = np.min((power + floors.cumsum()) / np.arange(1, len(floors) + 1))
            best = max(best, np.log2(level / floors).clip(min=0).sum())
    return best


@pytest.mark.parametrize(
    ("seed", "users", "antennas", "snr_db", "specialist"),
    [
        (91, 4, 4, 30, 27.2678),
        (92, 4, 4, 40, 41.5609),
        (95, 8, 8, 10, 18.4548),
        (98, 16, 16, 20, 72.8698),
        (100, 16, 64, 30, 185.7131),
    ],
)
def test_the_values_of_a_separate_wmmse(seed, users, antennas, snr_db, specialist):
    result = gq.broadcast(
        rayleigh(seed, users, antennas)[:, None], "gaussian", power=gq.from_db(snr_db)
    ).solve()
    assert result.success and result.value > specialist - 1e-4 and result.x.shape == (antennas, 2 * users)


@pytest.mark.parametrize("seed", range(24))
def test_a_broadcast_beats_wmmse_and_zero_forcing_on_every_set_in_any_units(seed):
    rows, power, unit = drawn(seed, *[(3, 3), (6, 3), (8, 8), (5, 12)][seed % 4])
    result = gq.broadcast(unit * rows[:, None], "gaussian", power=power / unit**2).solve()
    plain = gq.broadcast(rows[:, None], "gaussian", power=power)
    rivals = best_zero_forcing(rows, power), plain.objective(gq.baselines.wmmse(rows[:, None], power=power))
    assert result.success and result.value > max(rivals) - 1e-5
    assert plain.objective(unit * result.x) == pytest.approx(result.value)


@pytest.mark.parametrize("seed", range(4))
def test_users_with_several_antennas_and_weights_beat_wmmse(seed):
    rows, power, _ = drawn(seed, 7, 5)
    users, options = np.split(rows, [2, 3, 6]), {"power": power, "weights": [1, 2, 0.5, 1.5]}
    problem = gq.broadcast(users, "gaussian", **options)
    result = problem.solve()
    assert result.success and result.value > problem.objective(gq.baselines.wmmse(users, **options)) - 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_the_least_power_is_that_of_the_cone_program_from_one_start(seed):
    rows, _, unit = drawn(seed, *[(3, 3), (8, 8), (4, 9)][seed % 3])
    rates, norms = np.random.default_rng(seed).uniform(0.2, 5, len(rows)), np.linalg.norm(rows, axis=1)
    X = cp.Variable(rows.T.shape, complex=True)
    arrived = (rows / norms[:, None]) @ X
    own = cp.multiply(1 / np.sqrt(1 - 0.5**rates), cp.real(cp.diag(arrived)))
    cones = cp.norm(cp.hstack([arrived, (norms.min() / norms)[:, None]]), axis=1) <= own
    least = (cp.Problem(cp.Minimize(cp.norm(X, "fro")), [cones]).solve(cp.CLARABEL) / norms.min()) ** 2

    result = gq.min_power(unit * rows[:, None], "gaussian", rates=rates).solve()
    assert result.success and result.starts == 1 and result.value * unit**2 == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("x0", [None, rayleigh(0, 3, 3)], ids=["advised", "from afar"])
def test_gains_60_db_apart(x0):
    users = [[[2, 1, 0]], [[0, 0.03, 0.03]], [[0.001, 0, 0.001]]]
    result = gq.min_power(users, "gaussian", rates=2, streams=1).solve(x0=x0)
    assert result.success and result.value == pytest.approx(2_603_612.32, rel=1e-5)


def test_too_many_users_are_told_from_just_enough():
    """Three users on two antennas can each have log2(3) bit in the limit."""
    users = rayleigh(0, 3, 1, 2)
    assert gq.min_power(users, "gaussian", rates=np.log2(3) - 0.01).solve().success
    with pytest.warns(gq.SolveWarning, match="number of transmit antennas"):
        assert gq.min_power(users, "gaussian", rates=np.log2(3) + 0.01).solve().starts == 0


@pytest.mark.parametrize("seed", range(6))
def test_limits_on_the_antennas_of_a_gaussian_link_need_one_start(seed):
    """With two antennas at their limits, only the correlation between them is left to choose."""
    rows, power, unit = drawn(seed, 2, 2)
    gram = rows.conj().T @ rows

    def loss(size):
        between = size * gram[0, 1] / abs(gram[0, 1])
        covariance = power / 2 * np.array([[1, between], [between.conj(), 1]])
        return -np.linalg.slogdet(np.eye(2) + gram @ covariance).logabsdet / np.log(2)

    best = -min(loss(1), minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10}).fun)
    limit = power / unit**2
    result = gq.point_to_point(unit * rows, "gaussian", power=limit, antenna_power=limit / 2).solve()
    assert result.success and result.starts == 1 and result.value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("inputs", ["gaussian", "64qam"])
def test_narrow_nulls_do_not_slow_a_climb(inputs):
    users, options = rayleigh(1, 4, 1, 6), {"power": 1e4 if inputs == "gaussian" else 150, "streams": 1}
    x0 = gq.baselines.regularized_zero_forcing(users, **options) + 0.1 * rayleigh(2, 6, 4)
    assert gq.broadcast(users, inputs, **options).solve(x0=x0, max_iter=25).success


@pytest.mark.parametrize("seed", range(10))
def test_one_link_is_as_good_as_a_search_over_all_precoders(seed):
    rows, power, unit = drawn(seed, 1 + seed % 3, 2)
    rate, power = gq.mutual_information(rows, "qpsk"), power / 30
    searched = gq.Problem(maximize=rate, subject_to=[gq.power() <= power], shape=(2, 2)).solve(starts=20)
    result = gq.point_to_point(unit * rows, "qpsk", power=power, noise=unit**2).solve()
    assert result.success and result.starts == 1 and rate(result.x) > searched.value - 5e-4


def test_a_race_can_be_stopped_and_shows_true_rates():
    problem, seen = gq.point_to_point(rayleigh(0, 2, 2), "16qam", power=10), []
    with pytest.warns(gq.SolveWarning):
        result = problem.solve(callback=lambda X, value: seen.append((X, value)) or len(seen) >= 12)
    assert result.status is gq.Status.CANCELLED and len(seen) == 12
    assert all(abs(problem.objective(X) - value) < 0.01 for X, value in seen[::3])


@pytest.mark.parametrize("s", [1e-12, 1e-7, 1, 1e6, 1e9])
@pytest.mark.parametrize(
    ("describe", "best"),
    [
        (lambda X, s: [cp.abs(X) <= s / 2], np.log2(7.5)),
        (lambda X, s: [cp.norm(X - s * np.eye(2), "fro") <= s / 2], 4.2538),
        (lambda X, s: [cp.sum_squares(X) <= s**2], np.log2(1 + np.linalg.norm(H, 2) ** 2)),
    ],
    ids=["peak", "ball", "squares"],
)
def test_a_convex_set_in_any_units(describe, best, s):
    rate = gq.mutual_information(H / s, "gaussian")
    result = gq.Problem(maximize=rate, shape=(2, 2), convex_set=lambda X: describe(X, s)).solve(starts=3)
    assert result.status is gq.Status.SOLVED and result.value == pytest.approx(best, abs=1e-4)
    assert describe(cp.Constant(result.x / s), 1)[0].violation().max() < 1e-6


def test_a_singular_matrix_in_a_function_does_not_end_the_solve():
    def gradient(W):
        if np.trace(W).real > 3:
            raise np.linalg.LinAlgError("Singular matrix")
        return np.eye(len(W))

    trace = gq.MatrixFunction(lambda W: np.trace(W).real, gradient, convex=True, increasing=True)
    objective = 2 * gq.mutual_information(np.eye(1), "gaussian") - gq.compose(trace, np.eye(1))
    result = gq.Problem(maximize=objective, subject_to=[gq.power() <= 100], shape=(1, 1)).solve()
    assert result.success and gq.power()(result.x) == pytest.approx(2 / np.log(2) - 1, rel=1e-3)


@pytest.mark.parametrize("inputs", ["bpsk", "qpsk"])
def test_full_secrecy_at_a_high_snr_is_a_success(inputs):
    result = gq.wiretap(rayleigh(0, 2, 5), rayleigh(1, 2, 5), inputs, power=1e4).solve()
    assert result.success and result.value == pytest.approx({"bpsk": 2, "qpsk": 4}[inputs], abs=1e-3)


@pytest.mark.parametrize("power", [1, 100, 1e4])
def test_no_gaussian_secrecy_at_one_antenna_needs_no_search(power):
    result = gq.wiretap([[1, 0.5]], 2 * np.eye(2), "gaussian", power=power).solve()
    assert result.status is gq.Status.ZERO_IS_BEST and result.starts == 1
