import numpy as np
import pandas as pd
import pytest

from fleetlab.calibration import fit_choice
from fleetlab.core.errors import InputError
from fleetlab.sim import Simulation

BINARY = {"choice": "sav", "attributes": ["time_min", "age"]}
SWISSMETRO = {
    "choice": "CHOICE",
    "modes": {1: "train", 2: "swissmetro", 3: "car"},
    "keep": "(PURPOSE == 1 or PURPOSE == 3) and CHOICE != 0",
    "estimate": ["asc_train", "asc_car", "b_time", "b_cost"],
    "variables": {"pays": "GA == 0"},
    "utilities": {
        "train": "asc_train + (b_time * TRAIN_TT + b_cost * TRAIN_CO * pays) / 100",
        "swissmetro": "(b_time * SM_TT + b_cost * SM_CO * pays) / 100",
        "car": "asc_car + (b_time * CAR_TT + b_cost * CAR_CO) / 100",
    },
    "available": {"train": "TRAIN_AV", "swissmetro": "SM_AV", "car": "CAR_AV"},
}


@pytest.fixture(scope="module")
def answers():
    """Choices that follow time, but not age."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"time_min": rng.uniform(0, 30, 1500), "age": rng.integers(18, 80, 1500)})
    utility = np.c_[np.zeros(1500), 1.5 - 0.1 * table["time_min"], -1 + 0.05 * table["time_min"]]
    utility += rng.gumbel(size=utility.shape)
    table["sav"] = (utility[:, 1] > utility[:, 0]).astype(int)
    table["has_car"] = rng.integers(2, size=1500)
    table["free"] = np.array(["car", "sav", "taxi"])[utility.argmax(axis=1)]
    utility[table["has_car"] == 0, 0] = -np.inf
    return table.assign(mode=np.array(["car", "sav", "taxi"])[utility.argmax(axis=1)])


@pytest.fixture
def fit(tmp_path):
    def fitted(table, spec):
        table.to_csv(tmp_path / "survey.csv", index=False)
        return fit_choice(tmp_path / "survey.csv", spec)

    return fitted


def test_binary_agrees_with_statsmodels_own_logit(fit, answers):
    from statsmodels.discrete.discrete_model import Logit

    model = Logit(answers["sav"], np.c_[np.ones(1500), answers[["time_min", "age"]]])
    found, expected = fit(answers, BINARY), model.fit(disp=0)
    assert found.coefficients["value"].tolist() == pytest.approx(expected.params.tolist())
    assert found.coefficients["std_error"].tolist() == pytest.approx(expected.bse.tolist())
    robust = model.fit(disp=0, cov_type="HC0").bse
    assert found.coefficients["robust_std_error"].tolist() == pytest.approx(robust.tolist())
    assert found.statistics["bic"] == pytest.approx(expected.bic)
    assert found.statistics["rho_squared_constants"] == pytest.approx(expected.prsquared, rel=1e-5)
    assert found.confusion.sum(axis=None) == pytest.approx(750, abs=1)
    assert found.subsets.set_index("attributes")["aic"].idxmin() == "time_min"
    assert not found.warnings


def test_multinomial_agrees_with_statsmodels_own(fit, answers):
    from statsmodels.discrete.discrete_model import MNLogit

    found = fit(answers, {"choice": "free", "attributes": ["time_min"]})
    codes = pd.factorize(answers["free"], sort=True)[0]
    expected = MNLogit(codes, np.c_[np.ones(1500), answers["time_min"]]).fit(disp=0)
    assert found.coefficients["value"].tolist() == pytest.approx(expected.params.T.ravel())
    assert found.coefficients.index[-1] == "taxi:time_min"


def test_availability_recovers_the_truth(fit, answers):
    spec = {"choice": "mode", "attributes": ["time_min"], "available": {"car": "has_car"}}
    found = fit(answers, spec).coefficients
    assert (abs(found["value"] - [1.5, -0.1, -1, 0.05]) < 3 * found["std_error"]).all()


def test_an_idle_attribute_is_no_better_than_a_constant(fit, answers):
    assert (
        "no better than a constant" in fit(answers, {**BINARY, "attributes": ["age"]}).warnings[0]
    )


def test_blanks_are_counted_and_row_order_decides_nothing(fit, answers):
    table = answers.assign(age=answers["age"].mask(answers.index == 3))
    found = fit(table, BINARY)
    assert found.skipped.values.tolist() == [[5, "blank"]]
    assert found.confusion.equals(fit(table[::-1], BINARY).confusion)


def test_a_slip_does_not_become_a_mode(fit, answers):
    with pytest.raises(InputError, match="line 5, sav '11': is too rare"):
        fit(answers.assign(sav=answers["sav"].mask(answers.index == 3, 11)), BINARY)


def formulas(sav, car="0", **more):
    return {"choice": "sav", "estimate": ["a", "b"], "utilities": {"car": car, "sav": sav}, **more}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({**BINARY, "attributes": ["time_mn"]}, "Did you mean 'time_min'"),
        ({**BINARY, "attributes": ["mode"]}, "line 2, mode .*not a number"),
        (
            {**BINARY, "variables": {"age": "2 * time_min"}},
            "'time_min', 'age' cannot be told apart",
        ),
        ({**BINARY, "variables": {"age": "sav"}}, "predicted perfectly"),
        ({**BINARY, "variables": {"age": "sav * (time_min < 1)"}}, "'age' would be infinite"),
        ({**BINARY, "keep": "sav == 1"}, "no complete answer chose 'car'"),
        ({**BINARY, "available": {"car": "has_car"}}, "was not available"),
        ({**BINARY, "choice": "age", "attributes": ["sav"]}, "modes, not 2 to"),
        (formulas("a + b * b * age"), "must be a sum"),
        (formulas("a + b * age", "b * age"), "'b' cannot be estimated"),
    ],
)
def test_what_cannot_be_estimated_says_why(fit, answers, spec, message):
    with pytest.raises(InputError, match=message):
        fit(answers, spec)


def test_a_scenario_loads_the_fitted_model(fit, answers, grid, tmp_path):
    found = fit(answers, formulas("a + b * time_min", keep="mode != 'none'"))
    choice = {"path": found.save(tmp_path / "fit"), "modes": {"sav": "pods"}}
    simulation = Simulation({"network": {"path": grid}, "fleets": {"pods": {}}, "choice": choice})
    trips, (a, b) = simulation.demand.trips, found.coefficients["value"]
    minutes = simulation.traffic.router.travel(trips["origin"], trips["destination"])[0] / 60
    expected = np.mean(1 / (1 + np.exp(-a - b * minutes)))
    assert simulation.chooser.expected_shares({})["pods"] == pytest.approx(expected)


def test_swissmetro_gives_the_published_values(data):
    found = fit_choice(data / "choice/swissmetro.dat", SWISSMETRO)
    assert found.coefficients["value"].round(4).tolist() == [-0.7012, -0.1546, -1.2779, -1.0838]
    assert found.statistics["log_likelihood"] == pytest.approx(-5331.252, abs=5e-4)
    assert found.statistics["observations"] == 6768


def test_the_haidian_survey_is_no_better_than_a_constant(data):
    spec = {"choice": "choice", "attributes": ["travel_time_min", "comfort", "environment"]}
    found = fit_choice(data / "choice/haidian_survey.csv", spec)
    assert found.coefficients["value"].round(4).tolist() == [-0.3601, 0.0013, 0.0310, -0.0764]
    assert found.statistics["log_likelihood"] == pytest.approx(-281.754, abs=5e-4)
    assert "no better than a constant (likelihood-ratio test, p = 0.73)" in found.warnings[0]
    assert len(found.subsets) == 8


@pytest.fixture(scope="module")
def long_survey():
    """400 answers among three modes, whose utility is -0.1 a minute and has no constants."""
    rng = np.random.default_rng(0)
    minutes = rng.uniform(5, 40, (400, 3))
    best = np.argmax(-0.1 * minutes + rng.gumbel(size=(400, 3)), axis=1)
    return pd.DataFrame(
        {
            "obs_id": np.repeat(np.arange(400), 3),
            "alt": np.tile(["car", "bus", "walk"], 400),
            "minutes": minutes.ravel(),
            "choice": (np.arange(3) == best[:, None]).ravel().astype(int),
        }
    )


def test_the_long_form_equals_the_wide_one(long_survey, tmp_path):
    long_survey.to_csv(tmp_path / "long.csv", index=False)
    wide = long_survey.pivot(index="obs_id", columns="alt", values="minutes").add_suffix("_min")
    wide.assign(choice=long_survey.query("choice == 1")["alt"].to_numpy()).to_csv(
        tmp_path / "w.csv"
    )
    utilities = {"car": "b * car_min", "bus": "c + b * bus_min", "walk": "d + b * walk_min"}
    spec = {"choice": "choice", "estimate": ["b", "c", "d"], "utilities": utilities}
    long = fit_choice(tmp_path / "long.csv", {"choice": "choice", "attributes": ["minutes"]})
    assert long.statistics["observations"] == 400
    assert long.coefficients["value"].iloc[0] == pytest.approx(-0.1, abs=0.02)
    expected = fit_choice(tmp_path / "w.csv", spec).statistics["log_likelihood"]
    assert long.statistics["log_likelihood"] == pytest.approx(expected)


def test_a_model_without_constants_is_tested_against_one_that_it_holds(tmp_path):
    rng = np.random.default_rng(1)
    saved = rng.normal(0, 10, 600)
    sav = 0.1 * saved - 2 + rng.logistic(size=600) > 0
    pd.DataFrame({"choice": sav.astype(int), "saved": saved}).to_csv(tmp_path / "survey.csv")
    spec = {"choice": "choice", "estimate": ["b"], "utilities": {"car": "0", "sav": "b * saved"}}
    found = fit_choice(tmp_path / "survey.csv", spec)
    assert found.statistics["p_value_constants"] < 1e-3
    assert not any("no better" in warning for warning in found.warnings)
