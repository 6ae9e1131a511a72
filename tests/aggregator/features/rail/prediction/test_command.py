import polars as pl
import pytest

KINDS = ("traffic", "rail-simulations", "rail-samples", "rail-measured")
HEADER = "wheels,axle_load_kn,speed_kmh\n"


@pytest.fixture(scope="module")
def examples(tmp_path_factory, wayside_sim):
    folder = tmp_path_factory.mktemp("rail")
    for kind in KINDS:
        wayside_sim("data", kind, folder / f"{kind}.csv")
    return {kind: folder / f"{kind}.csv" for kind in KINDS}


@pytest.fixture
def written(tmp_path):
    def write(text, name="traffic.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_traffic_file_is_enough_and_the_answer_says_what_it_assumed(wayside, written):
    result = wayside("rail", "predict", written(HEADER + "1000000,250,60"))
    assert "is not calibrated" in result.stdout
    assert "assumed typical: curve radius 600 m" in result.stdout
    assert not result.stderr


def test_a_row_of_totals_is_not_more_traffic(wayside, written):
    rows = f"vehicle,{HEADER}coal,900000,320,50\n,400000,140,100\n"
    expected = wayside("rail", "predict", written(rows)).stdout
    result = wayside("rail", "predict", written(rows + "Total,1300000,,"))
    assert result.stdout == expected
    assert "total of other rows: line 4" in result.stderr


def test_us_units_give_the_same_wear(wayside, written):
    metric = wayside.json("rail", "predict", written(HEADER + "1e6,222.4111,64.37376"))
    us = wayside.json("rail", "predict", written("Axles,Axle load (kips),Speed (mph)\n1e6,50,40"))
    assert us["mean_mm2"] == pytest.approx(metric["mean_mm2"])
    assert us["variance_shares"]["cant_in"] == 0
    assert sum(us["variance_shares"].values()) == pytest.approx(1)


def test_axle_loads_may_be_tonnes_and_stiffness_meganewtons_a_metre(wayside, written):
    ours = written("wheels,axle_load_kn,lateral_stiffness_kn_mm\n1e6,220.6496,5")
    theirs = written("wheels,Axle load (t),Lateral stiffness (MN/m)\n1e6,22.5,5", "theirs.csv")
    expected = wayside.json("rail", "predict", ours)["mean_mm2"]
    assert wayside.json("rail", "predict", theirs)["mean_mm2"] == pytest.approx(expected)


def test_a_design_is_simulated_fitted_and_predicted_from(wayside, written, tmp_path):
    runs, model = tmp_path / "runs.csv", tmp_path / "model.json"
    wayside("rail", "design", runs, "--runs", 80, "--range", "radius_m", 300, 800)
    assert "line 2, column 'wear_mm2'" in wayside.refusal("rail", "fit", runs)
    wear = pl.col("axle_load_kn") * pl.col("friction")
    pl.read_csv(runs).with_columns(wear_mm2=wear).write_csv(runs)
    assert "may hold results" in wayside.refusal("rail", "design", runs)
    fit = wayside.json("rail", "fit", runs, "--save", model, "--report", tmp_path / "fit.html")
    assert fit["cross_validation"]["rmse_mm2"] < 1e-9

    inputs = written("friction = {mean = 0.4, sd = 0.05}\nworn_mm2 = 0", "curve.toml")
    traffic = written(HEADER + "1e6,100,60\n5e5,200,80")
    found = wayside.json("rail", "predict", traffic, "--model", model, "--inputs", inputs)
    assert (found["mean_mm2"], found["sd_mm2"]) == pytest.approx((80, 10))
    assert (found["quantiles_mm2"]["0.95"], found["life_years"]) == pytest.approx(
        (96.45, 10), rel=0.003
    )
    assert [each["change"] for each in found["what_if"]] == pytest.approx([-0.4, 0, 0.1])
    result = wayside("rail", "predict", traffic, "--model", model, "--radius-m", 1000)
    assert "curve radius is outside the fitted range" in result.stderr


def test_measurements_calibrate_a_model_that_can_be_saved(wayside, examples, tmp_path):
    model, page = tmp_path / "model.json", tmp_path / "wear.html"
    predict = ("rail", "predict", examples["traffic"], "--samples", examples["rail-samples"])
    measured = ("--measured", examples["rail-measured"], "--calibrate", "--save", model)
    found = wayside.json(*predict, *measured, "--report", page)
    yearly_mm2 = pl.read_csv(examples["rail-measured"])["wear_mm2"].mean() * 365.25 / 274
    assert found["mean_mm2"] == pytest.approx(yearly_mm2)
    assert wayside.json(*predict, "--model", model)["mean_mm2"] == pytest.approx(yearly_mm2)
    assert "Friction, as 2 normals" in page.read_text()


def test_the_example_results_are_fitted(wayside, examples):
    found = wayside.json("rail", "fit", examples["rail-simulations"], "--split-radius", 570)
    assert len(found["surfaces"]) == 2
    assert found["cross_validation"]["r_squared"] > 0.8


def test_passes_give_the_traffic_that_they_hold(wayside, written, tmp_path):
    rows = (
        f"2026-03-{day:02}T10:00:00Z,S1,T{day},IOCC 3088,{axle},{side},125,60\n"
        for day in range(1, 11)
        for axle in range(1, 5)
        for side in "LR"
    )
    header = "time,site,train,car,axle,side,static_load_kn,speed_kmh\n"
    passes = written(header + "".join(rows), "passes.csv")
    wayside("import", "passes", passes, "--data", tmp_path / "centre")
    expected = wayside.json("rail", "predict", written(HEADER + "1461,250,60"))["mean_mm2"]
    for source in (("--passes", passes), ("--data", tmp_path / "centre")):
        assert wayside.json("rail", "predict", *source)["mean_mm2"] == pytest.approx(expected)


def test_imported_traffic_is_predicted_exported_and_replaced(wayside, written, tmp_path):
    data, out = ("--data", tmp_path / "centre"), tmp_path / "out.csv"
    header = "curve,wheels,axle_load_kn,radius_m,friction_sd\n"
    traffic = written(header + "easy,1e6,250,900,\n=sharp,1e6,250,300,0.01\n=sharp,1e5,80,300,")
    assert wayside.json("import", "traffic", traffic, *data)["added"] == 3
    found = wayside.json("rail", "predict", *data)
    assert found == wayside.json("rail", "predict", traffic)
    assert [each["curve"] for each in found["curves"]] == ["=sharp", "easy"]

    wayside("export", "traffic", out, *data, "--us-units")
    assert wayside.json("import", "traffic", out, *data)["already_stored"] == 3
    result = wayside("import", "traffic", written(header + "=sharp,1,250,300,"), *data)
    assert "replaced the stored traffic of '=sharp'" in result.stderr
    assert wayside.json("rail", "predict", *data)["curve"] == "easy"


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("-5,250,60", (), "line 2, column 'wheels'"),
        ("0,250,60", (), "there are no wheels"),
        ("5,250,60", ("--what-if", "fricton=0.2"), "did you mean 'friction'"),
        ("5,250,60", ("--what-if", "friction=30"), "not a possible friction"),
        ("5,250,60", ("--calibrate",), "needs --measured"),
        ("5,250,60", ("--curve", "7"), "no curve '7'"),
    ],
)
def test_bad_traffic_and_flags_are_refused(wayside, written, rows, flags, cause):
    assert cause in wayside.refusal("rail", "predict", written(HEADER + rows), *flags)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("frction = 0.3", "did you mean 'friction'"),
        ("friction = 30", "friction: must lie from 0 to 1.5"),
        ("friction = {mean = 0.3, sigma = 0.1}", "friction.sigma: unknown"),
        ("friction = {weights = [1, 2], means = [0.3], sds = [0.1]}", "as many weights"),
        ("hardness_hb = {samples = ['hard']}", "hardness_hb.samples: expected a list"),
        ("cant_mm = 80\ncant_in = 3", "keep one"),
    ],
)
def test_bad_inputs_are_refused(wayside, written, examples, setting, cause):
    inputs = written(setting, "curve.toml")
    assert cause in wayside.refusal("rail", "predict", examples["traffic"], "--inputs", inputs)
