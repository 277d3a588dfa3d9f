"""Problems at the sizes of a real cell: the best known values, and the two usual designs."""

import numpy as np
import pytest

import gqmp_nb as gq
from gqmp_nb.baselines import regularized_zero_forcing, wmmse

FOUR_USERS = np.array(
    [
        [-0.819 + 0.205j, 0.552 + 0.385j, -0.68 + 0.757j, 0.496 + 0.498j],
        [0.527 + 0.781j, 1.586 - 0.432j, 0.033 + 1.24j, -0.946 + 0.23j],
        [-0.487 - 0.014j, 0.336 - 1.365j, -0.702 - 0.994j, -0.163 - 0.487j],
        [1.071 - 0.427j, 1.212 - 0.287j, 0.192 + 0.028j, 0.008 - 0.797j],
    ]
)[:, None]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def test_four_users_reach_the_values_of_a_separate_implementation():
    options = {"power": gq.from_db(15), "streams": 1}
    problem = gq.broadcast(FOUR_USERS, "16qam", **options)
    assert problem.objective(regularized_zero_forcing(FOUR_USERS, **options)) == pytest.approx(
        13.9987, abs=1e-3
    )
    assert problem.objective(wmmse(FOUR_USERS, **options)) == pytest.approx(13.9482, abs=5e-3)
    result = problem.solve()
    assert result.success and result.value == pytest.approx(14.0577, abs=1e-3)


def test_two_streams_of_64qam_reach_the_best_known_value_on_fresh_points():
    H, climbed = [[0.222 - 0.303j, -0.358 + 0.197j], [0.717 + 0.269j, -0.204 - 1.051j]], []
    problem = gq.point_to_point(H, "64qam", power=gq.from_db(16))
    result = problem.solve(starts=12, callback=lambda X, value: climbed.append(value))
    assert result.success and result.value == pytest.approx(6.3074, abs=1e-3)
    assert result.value == pytest.approx(problem.objective(result.x), abs=1e-12)
    assert min(abs(np.subtract(climbed, result.value))) > 1e-9 and 0 < result.error < 1e-3


@pytest.mark.filterwarnings("ignore::gqmp_nb.SolveWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_broadcast_never_ends_below_a_baseline(seed):
    """With a constellation, not even with one step from each of the two starts."""
    rng = np.random.default_rng(seed)
    users = [gaussian(rng, rx, 4) for rx in ([1] * 5, [2, 1, 2])[seed % 2]]
    options = {"power": gq.from_db(6 * seed), "weights": rng.uniform(0.5, 2, len(users)), "streams": 1}
    problem = gq.broadcast(users, ["16qam", "qpsk", "gaussian"][seed % 3], **options)
    value = (problem.solve() if seed % 3 == 2 else problem.solve(starts=2, max_iter=1)).value
    assert all(
        value > problem.objective(f(users, **options)) - 1e-4 for f in (regularized_zero_forcing, wmmse)
    )


@pytest.mark.parametrize("baseline", [regularized_zero_forcing, wmmse])
def test_the_baselines_fit_the_scenario_in_any_units(baseline):
    users = [gaussian(np.random.default_rng(rx), rx, 5) for rx in (1, 3, 2)]
    X = baseline(users, power=7, weights=[1, 2, 0])
    assert X.shape == gq.broadcast(users, "gaussian", power=7).shape
    assert np.linalg.norm(X) ** 2 == pytest.approx(7) and not X[:, 6:].any()
    tiny = baseline([1e-6 * H for H in users], power=7e3, noise=1e-9, weights=[1, 2, 0])
    assert np.allclose(tiny, np.sqrt(1e3) * X, atol=1e-3)


@pytest.mark.parametrize("power", [0.1, 30])
def test_wmmse_for_one_user_is_water_filling(power):
    H = gaussian(np.random.default_rng(0), 3, 3)
    rate = gq.mutual_information(H, "gaussian")
    assert rate(wmmse([H], power=power)) == pytest.approx(rate(gq.baselines.water_filling(H, power=power)))


@pytest.mark.filterwarnings("ignore::gqmp_nb.SolveWarning")
@pytest.mark.parametrize("kind", ["broadcast", "min_power", "interference", "secure_broadcast"])
def test_sixteen_users_with_256qam_that_do_not_meet(kind):
    """Each user then has the rate of one stream alone, whatever the scenario."""
    H = np.linalg.qr(gaussian(np.random.default_rng(0), 17, 17)).Q[:, None]
    alone = gq.mutual_information([[2]], "256qam")(np.eye(1))
    problem = {
        "broadcast": lambda: gq.broadcast(H[:16], "256qam", power=64, streams=1),
        "min_power": lambda: gq.min_power(H[:16], "256qam", rates=alone, streams=1),
        "interference": lambda: gq.interference(np.eye(16)[..., None, None], "256qam", power=4),
        "secure_broadcast": lambda: gq.secure_broadcast(H[:16], H[16:], "256qam", power=64, streams=1),
    }[kind]()
    result = problem.solve(starts=1)
    assert result.success and np.allclose(result.rates, alone, atol=1e-3)
    assert np.linalg.norm(result.x) ** 2 == pytest.approx(64, rel=1e-3)


def test_a_matrix_of_users_that_is_too_large_for_one_receiver_gets_the_remedy():
    with pytest.raises(ValueError, match=r"too many to enumerate.*give H\[:, None\]"):
        gq.broadcast(np.eye(8), "64qam", power=100)
