from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from jackpine.ensembles.ensemble_variance import ensemble_variance
from jackpine.ensembles.options import EnsembleOptions
from jackpine.errors import InvalidInput, LimitExceeded
from service.limits import ServerLimits

N_ROWS = 30
SCHEMES = ["bootstrap", "small_bootstrap", "small", "large", "rounds"]
ROWS = np.random.default_rng(0).normal(size=(N_ROWS, 3))


def ensemble(scheme, n_learners=300):
    """Learners that each predict the means of the rows they drew."""
    rng = np.random.default_rng(1)
    ranks = np.argsort(rng.random((n_learners, N_ROWS)))
    inbag = {
        "bootstrap": rng.multinomial(N_ROWS, np.full(N_ROWS, 1 / N_ROWS), n_learners),
        "small_bootstrap": rng.multinomial(10, np.full(N_ROWS, 1 / N_ROWS), n_learners),
        "small": ranks < 5,
        "large": ranks < 20,
        "rounds": (ranks[:, None] // 9 == np.arange(3)[:, None]).reshape(-1, N_ROWS)[:n_learners],
    }[scheme].astype(int)
    return inbag @ ROWS / inbag[0].sum(), inbag


def run(predictions, inbag, limits=None, **options):
    matrices = np.asarray(predictions), np.asarray(inbag)
    return ensemble_variance(
        *matrices, EnsembleOptions(**options), limits or ServerLimits()
    ).to_dict()


def column(answer, name):
    return np.array([result[name] for result in answer["results"]])


def codes(answer):
    return [notice["code"] for notice in answer["warnings"]]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_mean_gets_its_classical_interval(scheme):
    predictions, inbag = ensemble(scheme, 3000)
    answer = run(predictions, inbag, level=0.9)
    assert column(answer, "estimate") == pytest.approx(predictions.mean(axis=0))
    assert column(answer, "std_error") == pytest.approx(stats.sem(ROWS), rel=0.06)
    multiple = (column(answer, "upper") - column(answer, "estimate")) / column(answer, "std_error")
    assert multiple == pytest.approx(stats.t.ppf(0.95, N_ROWS - 1), rel=0.01)
    assert set(codes(answer)) <= {"few_disjoint_subsamples"}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_method_aims_at_the_same_variance(scheme):
    predictions, inbag = ensemble(scheme, 6000)
    for method in run(predictions, inbag)["methods"]:
        answer = run(predictions, inbag, method=method)
        assert set(column(answer, "method")) == {method}
        if method == "ij_u":
            assert "method_underestimates" in codes(answer)
        else:
            assert column(answer, "std_error") == pytest.approx(stats.sem(ROWS), rel=0.08)


@pytest.mark.parametrize(
    ("scheme", "source"),
    [("rounds", "rounds"), ("small", "disjoint_pairs"), ("large", "learner_variance")],
)
def test_the_source_of_zeta_k_is_stated(scheme, source):
    predictions, inbag = ensemble(scheme, 900)
    answer = run(predictions, inbag)
    assert answer["zeta_k_source"] == source
    assert ("few_disjoint_subsamples" in codes(answer)) == ("matched" not in answer["methods"])
    expected = ROWS.var(axis=0, ddof=1) / inbag[0].sum()
    assert column(answer, "zeta_k") == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n_learners", [2, 3, 12])
def test_a_result_ignores_the_other_columns_and_follows_the_units(scheme, n_learners):
    predictions, inbag = ensemble(scheme, n_learners)
    y = predictions[:, 0]
    alone = run(y, inbag)["results"][0]
    others = [y * 1e99, y * 1e-200, y + 1e6, np.full(n_learners, 0.1), *[y**2] * 20]
    answer = run(np.column_stack([y, *others]), inbag)
    assert alone["std_error"] > 0
    assert column(answer, "std_error")[:5] == pytest.approx(
        alone["std_error"] * np.array([1, 1e99, 1e-200, 1, 0]), rel=1e-6, abs=0
    )
    assert answer["results"][0]["variances"] == pytest.approx(alone["variances"])
    constant = answer["results"][4]
    assert (constant["lower"], constant["upper"]) == (0.1, 0.1)
    assert constant["flags"] == ["unanimous_learners"]


def test_few_learners_are_flagged_and_ols_is_left_out():
    predictions, inbag = ensemble("bootstrap", 10)
    answer = run(predictions, inbag)
    assert {"monte_carlo_noise", "ols_omitted"} <= set(codes(answer))
    assert set(answer["results"][0]["variances"]) == {"ij", "ij_mc", "ij_whe", "jackknife"}
    assert "monte_carlo_bias" in codes(run(predictions, inbag, method="ij"))
    with pytest.raises(InvalidInput, match="more resamples than rows"):
        run(predictions, inbag, method="ols")
    with pytest.raises(
        InvalidInput, match="one of: unpooled_ij, ij_mc, ij, ij_mc_plain, ij_whe, jackknife"
    ):
        run(predictions, inbag, method="pseudo_ij")


def test_leaving_out_each_row_in_turn_gives_the_jackknife():
    inbag = 1 - np.eye(N_ROWS, dtype=int)
    answer = run(inbag @ ROWS / (N_ROWS - 1), inbag)
    assert answer["complete"]
    assert column(answer, "std_error") == pytest.approx(stats.sem(ROWS))


def test_folds_and_weighted_draws_are_warned_of():
    folds = (np.arange(200) % 5 != np.arange(5)[:, None]).astype(int)
    weighted = np.random.default_rng(0).multinomial(200, np.linspace(0.002, 0.008, 200), 100)
    for inbag in (folds, weighted):
        assert "not_uniform" in codes(run(inbag @ np.sin(np.arange(200)), inbag))


def with_cell(matrix, value):
    changed = matrix.astype(float)
    changed[2, 1] = value
    return changed


P, W = ensemble("bootstrap", 20)
_, S = ensemble("large", 20)


@pytest.mark.parametrize(
    ("predictions", "inbag", "options", "cause"),
    [
        (P[:-1], W, {}, "19 rows and `inbag` has 20"),
        (P.T, W, {}, "Transpose `predictions`"),
        (P, W.T, {}, "Transpose `inbag`"),
        (P.T, W.T, {}, "Transpose both"),
        (np.ones(N_ROWS), W.T, {}, "transpose it"),
        (P, W[:, 0], {}, "must be a matrix"),
        (P[:1], W[:1], {}, "at least 2 learners"),
        (P, with_cell(W, -1), {}, r"`inbag\[2\]\[1\]` is -1. Counts cannot be negative"),
        (P, with_cell(W, 0.5), {}, "fractional"),
        (P, with_cell(W, np.inf), {}, "finite"),
        (P, with_cell(W, 1e308), {}, "at most 65,535"),
        (P, with_cell(W, 9), {}, r"`inbag\[2\]` sums to"),
        (P, W > 0, {}, "not whether it was"),
        (P, W, {"sampling": "subsample"}, "above 1"),
        (P, S, {"sampling": "bootstrap"}, "not drawn with replacement"),
        (P, np.ones_like(W), {}, "same rows"),
        (with_cell(P, np.nan), W, {}, r"`predictions\[2\]\[1\]` is nan. Send finite"),
        (with_cell(P, -1e308), W, {}, "overflow"),
        (P, W, {"order": 2}, "subsamples only"),
        (P, S, {"order": 21}, "at most the subsample size, 20"),
        (P, S, {"method": "matched"}, "Too few subsamples are disjoint"),
    ],
)
def test_refusals_name_the_cause(predictions, inbag, options, cause):
    with pytest.raises(InvalidInput, match=cause):
        run(predictions, inbag, **options)


def test_limits_are_stated():
    work = 20 * N_ROWS * 3
    assert len(run(P, W, ServerLimits(max_variance_work=work))["results"]) == 3
    with pytest.raises(LimitExceeded, match="the limit is 2"):
        run(P, W, ServerLimits(max_variance_work=work - 1))
    with pytest.raises(LimitExceeded, match="the limit is 19"):
        run(P, W, ServerLimits(max_resamples=19))
    with pytest.raises(LimitExceeded, match="Lower `order`"):
        run(P, S, ServerLimits(max_variance_work=work), order=2)
    assert "ols_omitted" in codes(
        run(*ensemble("bootstrap"), ServerLimits(max_variance_work=10**5))
    )


def test_higher_orders_come_with_their_bias_coefficients():
    inbag = np.array([[row in s for row in range(6)] for s in combinations(range(6), 3)])
    answer = run(inbag[:, 0] * inbag[:, 1] * 4.0, inbag, order=3)
    s, variances = 4.0 * inbag[:, 0] * inbag[:, 1], answer["results"][0]["variances"]
    weights = (1.0 * a * b - 0.4 * a - 0.4 * b for a, b in combinations(inbag.T, 2))
    expected = sum(np.cov(s, w, bias=True)[0, 1] ** 2 for w in weights)
    assert variances["pseudo_ij_order_2"] == pytest.approx(expected)
    assert list(answer["bias_coefficients"])[1:] == ["pseudo_ij_order_2", "pseudo_ij_order_3"]
    assert answer["bias_coefficients"]["pseudo_ij_raw"] == pytest.approx([0.3, 0.75, 1.5])
