"""Rates of more than 256 symbol vectors, against truths that share no code with them."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import gqmp_nb as gq

SNRS_DB = [-20, -3, 0, 3, 12, 24, 40, 60]
SKEWED = gq.Constellation([0, 1, 3j, -2, 40], [0.4, 0.3, 0.2, 0.099, 0.001])


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def unitary(rng, size):
    return np.linalg.qr(gaussian(rng, size, size)).Q


def rate(B, inputs):
    return gq.mutual_information(B, inputs)(np.eye(np.shape(B)[1]))


def promise(B):
    return 1e-3 if min(B.shape) <= 2 else 5e-3


def levels(order):
    return np.arange(1 - np.sqrt(order), np.sqrt(order), 2) / np.sqrt(2 * (order - 1) / 3)


def rate_of_real_row(gains, order):
    """With real gains, square QAM is two real channels. Their density comes from a plain convolution."""
    step = 0.02
    offsets = step * np.arange(-300, 301)
    density = np.exp(-(offsets**2)) * step / np.sqrt(np.pi)
    for gain in gains:
        shifts = np.rint(abs(gain) * (levels(order) - levels(order)[0]) / step).astype(int)
        assert np.allclose(shifts * step, abs(gain) * (levels(order) - levels(order)[0]))
        density = sum(np.pad(density, (shift, shifts[-1] - shift)) for shift in shifts) / len(shifts)
    density = density[density > 0]
    return 2 * (np.log2(step) - density @ np.log2(density)) - np.log2(np.pi * np.e)


def on_its_grid(gains, order):
    """Gains near these, whose points `rate_of_real_row` can place exactly."""
    unit = 0.02 / np.diff(levels(order))[0]
    return np.rint(gains / unit) * unit


@pytest.mark.parametrize(
    ("B", "inputs", "truth"),
    [
        (np.array([[0.8, 0.36 + 0.48j]]), "64qam", 0.99836),
        (np.sqrt(0.1) * np.array([[0.8, 0.36 + 0.48j]]), "64qam", 0.13750),
        (np.array([[0.6, 0.5 + 0.3j, 0.2 - 0.5j]]) / np.sqrt(0.99), "16qam", 0.99927),
        (np.eye(2), "64qam", 1.98354),
    ],
)
def test_values_that_two_other_methods_agree_on(B, inputs, truth):
    assert rate(B, inputs) == pytest.approx(truth, abs=2e-5 if len(B) == 1 else 5e-4)


@pytest.mark.parametrize("snr_db", SNRS_DB)
@pytest.mark.parametrize(("order", "streams"), [(4, 2), (16, 2), (4, 5), (64, 2), (16, 3), (256, 2), (16, 4)])
def test_a_turned_diagonal_channel_is_a_sum_of_single_streams(order, streams, snr_db):
    rng = np.random.default_rng([order, streams, snr_db + 20])
    gains = on_its_grid(10 ** (snr_db / 20) * rng.uniform(0.6, 1, streams), order)
    shuffle = np.eye(streams)[rng.permutation(streams)] * 1j ** rng.integers(4, size=streams)
    B = unitary(rng, streams) @ np.diag(gains) @ shuffle
    truth = sum(rate_of_real_row([gain], order) for gain in gains)
    assert rate(B, f"{order}qam") == pytest.approx(truth, abs=promise(B))


@pytest.mark.parametrize("snr_db", SNRS_DB[:-1])
@pytest.mark.parametrize(("order", "streams"), [(64, 2), (16, 5), (4, 12), (256, 16)])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_link_of_rank_one_has_no_limit(order, streams, snr_db, spread):
    rng = np.random.default_rng([order, snr_db + 20])
    gains = np.exp(spread * rng.normal(size=streams))
    gains = on_its_grid(10 ** (snr_db / 20) * gains / np.linalg.norm(gains), order)
    B = unitary(rng, 3)[:, :1] * gains * 1j ** rng.integers(4, size=streams)
    assert rate(B, f"{order}qam") == pytest.approx(rate_of_real_row(gains, order), abs=2e-4)


def test_sixteen_streams_at_60_db():
    gains = on_its_grid(1000 * 0.6 * 0.8 ** np.arange(16), 256)
    assert rate(np.exp(0.3j) * gains[None], "256qam") == pytest.approx(rate_of_real_row(gains, 256), abs=2e-4)


@pytest.mark.parametrize("snr_db", [-20, -3, 0, 3, 15])
@pytest.mark.parametrize(
    ("inputs", "antennas"),
    [(["16qam"] * 2, 2), (["64qam"] * 2, 2), (["16qam"] * 3, 3), (["8psk"] * 4, 1), (["256qam"] * 9, 1)],
)
def test_no_rate_beats_gaussian_signals_or_depends_on_a_symmetry(inputs, antennas, snr_db):
    rng, streams = np.random.default_rng([antennas, snr_db + 20]), len(inputs)
    B = 10 ** (snr_db / 20) * gaussian(rng, antennas, streams) / np.sqrt(streams)
    found = rate(B, inputs)
    assert 0 < found <= np.log2(np.linalg.det(np.eye(antennas) + B @ B.conj().T).real) + 1e-7
    twin = unitary(rng, antennas) @ B[:, rng.permutation(streams)] * 1j ** rng.integers(4, size=streams)
    assert rate(twin, inputs) == pytest.approx(found, abs=promise(B))


def simulated(B, inputs, rng, count=30_000):
    """The rate, its standard error and the MMSE matrix, by independent draws. The last stream is Gaussian."""
    x = np.array(list(itertools.product(*(c.points for c in inputs))))
    p = np.prod(list(itertools.product(*(c.probabilities for c in inputs))), axis=1)
    C = np.eye(len(B)) + np.outer(B[:, -1], B[:, -1].conj())
    white = np.linalg.solve(np.linalg.cholesky(C), B[:, :-1])
    sent, noise = x[rng.choice(len(x), count, p=p)], gaussian(rng, count, len(B))
    y, points = sent @ white.T + noise, x @ white.T
    exponents = np.log(p) + 2 * (y @ points.conj().T).real - (abs(points) ** 2).sum(axis=1)
    bits = ((abs(y) ** 2 - abs(noise) ** 2).sum(axis=1) - logsumexp(exponents, axis=1)) / np.log(2)
    errors = sent - softmax(exponents, axis=1) @ x
    value = bits.mean() + np.log2(np.linalg.det(C).real)
    return value, bits.std() / np.sqrt(count), errors.T @ errors.conj() / count


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("snr_db", [0, 15])
def test_any_mixture_agrees_with_a_simulation(antennas, snr_db):
    rng = np.random.default_rng([antennas, snr_db])
    ring = gq.Constellation(np.exp(2j * np.pi * np.arange(7) / 7), np.arange(1, 8) / 28)
    inputs = [ring, gq.Constellation([0, 1, 3j], [0.5, 0.3, 0.2]), ring, gq.Constellation([1, 2j])]
    B = 10 ** (snr_db / 20) * gaussian(rng, antennas, 5) * [0.5, 0.5, 0.5, 0.5, 0.1]
    value, error, mmse = simulated(B, inputs, rng)
    assert rate(B, [*inputs, "gaussian"]) == pytest.approx(value, abs=4 * error)
    assert np.allclose(gq.mmse_matrix(B, [*inputs, "gaussian"], np.eye(5))[:4, :4], mmse, atol=0.025)


@pytest.mark.parametrize("snr_db", [0, 14, 27])
@pytest.mark.parametrize(
    ("inputs", "antennas"),
    [(["64qam"] * 2, 2), (["64qam"] * 8, 1), ([SKEWED, "16qam", "gaussian", "8psk", SKEWED], 1)],
)
def test_the_gradient_is_the_slope_and_the_mmse_matrix(inputs, antennas, snr_db):
    rng, streams = np.random.default_rng([antennas, snr_db]), len(inputs)
    H = 10 ** (snr_db / 20) * gaussian(rng, antennas, 3) / np.sqrt(3 * streams)
    f, (X, D) = gq.mutual_information(H, inputs), gaussian(rng, 2, 3, streams)
    gradient = f.gradient(X)
    assert 2 * np.vdot(gradient, D).real == pytest.approx(
        (f(X + 1e-6 * D) - f(X - 1e-6 * D)) / 2e-6, abs=1e-4
    )
    expected = H.conj().T @ H @ X @ gq.mmse_matrix(H, inputs, X) / np.log(2)
    assert np.linalg.norm(gradient - expected) < 0.01 * np.linalg.norm(expected) + 1e-3


@pytest.mark.parametrize(
    ("inputs", "streams", "antennas"), [("64qam", 2, 1), ("16qam", 3, 3), ("256qam", 6, 1)]
)
def test_the_bounds_hold_near_0_db(inputs, streams, antennas):
    rng = np.random.default_rng(streams)
    f = gq.mutual_information(gaussian(rng, antennas, 2 * streams) / np.sqrt(2), inputs)
    X0 = gaussian(rng, 2 * streams, streams) / streams
    lower, upper = f.lower_bound(X0), f.upper_bound(X0)
    assert lower(X0) == pytest.approx(f(X0)) == upper(X0)
    for size in (0.03, 0.3, 3):
        X = X0 + size * gaussian(rng, *X0.shape) / streams
        assert lower(X) - 1e-3 < f(X) < upper(X) + 1e-3


def test_a_result_tells_an_error_that_covers_the_truth():
    gains = on_its_grid(np.array([4.0, 3.0]), 64)
    truth = sum(rate_of_real_row([gain], 64) for gain in gains)
    for seed in range(4):
        H = unitary(np.random.default_rng(seed), 2) @ np.diag(gains)
        problem = gq.point_to_point(H, "64qam", power=2)
        with pytest.warns(gq.SolveWarning):
            result = problem.solve(x0=np.eye(2), time_limit=0)
        assert np.allclose(result.x, np.eye(2)) and abs(result.value - truth) < result.error < 1e-3


@pytest.mark.parametrize("make", [gq.point_to_point, lambda H, *a, **o: gq.broadcast([H, H], *a, **o)])
def test_past_the_limit_the_refusal_names_the_way_out(make):
    with pytest.raises(ValueError, match=r"up to 65,536.*group="):
        make(np.eye(3), "256qam", power=1)
