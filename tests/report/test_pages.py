"""What each kind of report says, and where it is written."""

import shutil
from xml.etree import ElementTree

import pytest

from fleetlab import sim
from fleetlab.campaign import load_campaign, run_campaign
from fleetlab.core.errors import InputError
from fleetlab.report import write_report
from fleetlab.report.style import matcher_colours
from fleetlab.results import load_run


def figures(folder, kind="svg"):
    return {path.stem for path in (folder / "figures").glob(f"*.{kind}")}


def test_a_run_opens_with_the_figures_of_its_own_requests(run_folder, read_page):
    rides = load_run(run_folder).requests.query("mode != 'car'")
    served = rides.query("status == 'served'")
    wait_min = (served["pickup_s"] - served["request_s"]).mean() / 60
    assert read_page(run_folder / "report.html").texts["h1"] == [
        f"7 vehicles served {len(served) / len(rides):.1%} of {len(rides)} requests, "
        f"after a mean wait of {wait_min:.1f} minutes."
    ]


def test_a_run_has_every_figure_as_svg_and_png(run_folder):
    assert figures(run_folder) == figures(run_folder, "png")
    assert figures(run_folder) >= {
        *("occupancy_sav", "waits", "detours", "rejections", "modes", "mfd"),
        *("map_waits", "map_unserved", "map_congestion"),
    }


def test_users_names_stay_text_in_pages_and_figures(run_folder, plan_folder, odd_name, read_page):
    for folder, name in ((run_folder, "modes"), (plan_folder, "___up")):
        page = read_page(folder / "report.html")
        assert "i" not in page.tags
        assert any(odd_name in title for title in page.texts["h3"])
        drawing = ElementTree.parse(folder / "figures" / f"{name}.svg")
        assert odd_name in drawing.getroot().itertext()


def test_a_report_names_no_folder_of_its_maker(run_folder, tmp_path_factory):
    assert str(tmp_path_factory.getbasetemp()) not in (run_folder / "report.html").read_text(
        "utf-8"
    )


def test_the_command_rebuilds_the_same_bytes_elsewhere(fleetlab, run_folder, tmp_path):
    assert fleetlab("report", run_folder, "--out", tmp_path, "--export", "gpkg")[0] == 0
    assert (tmp_path / "report.html").read_bytes() == (run_folder / "report.html").read_bytes()
    assert (tmp_path / "trips.gpkg").exists()


@pytest.mark.parametrize(
    ("changes", "opening"),
    [
        ({"fleets": {"sav": {"size": 0}}}, "0 vehicles served none of 150 requests."),
        (
            {"fleets": {}, "choice": {"name": "fixed", "shares": {"car": 1}}},
            "No trip used a fleet.",
        ),
    ],
)
def test_a_run_without_rides_replaces_earlier_figures_but_not_the_users(
    town, run_folder, tmp_path, read_page, changes, opening
):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    (folder / "figures" / "mine.svg").touch()
    sim.run(town | changes | {"replay": {"duration_s": 0}}, out=folder)
    page = read_page(write_report(folder))
    assert page.texts["h1"][0].startswith(opening)
    assert "canvas" not in page.tags
    assert figures(folder) & {"waits", "mine"} == {"mine"}


def test_a_campaign_opens_with_each_matchers_fleet_and_its_effects(campaign_folder, read_page):
    page = read_page(campaign_folder / "report.html")
    answer = " ".join([*page.texts["h1"], page.texts["span"][0]])
    for series in load_campaign(campaign_folder).summary["series"]:
        assert f"{series['fleet_for_target']['size']} with {series['label']} (" in answer.replace(
            " vehicles", ""
        )
    assert all(words in answer for words in ("95% interval", " min ", " km"))
    assert "km/h" not in answer  # Link times are fixed.
    assert sum(len(row) == 10 for row in page.rows) == 16


def test_a_matcher_has_its_colour_in_every_figure(campaign_folder):
    colours = matcher_colours(["insertion", "nearest"]).values()
    assert figures(campaign_folder) >= {"served_share", "mean_wait_s", "vehicle_km"}
    for path in (campaign_folder / "figures").glob("*.svg"):
        assert all(colour in path.read_text("utf-8") for colour in colours), path.name


def test_a_campaign_of_one_size_and_seed_says_what_it_cannot_know(town, tmp_path, read_page):
    results = run_campaign(town | {"sweep": {"fleets.sav.seats": [1, 4]}}, out=tmp_path, workers=1)
    shutil.rmtree(tmp_path / "runs")
    page = read_page(write_report(tmp_path))
    best = results.results["served_share"].max()
    assert "“Seats 4” raises the share of requests served" in page.texts["h1"][0]
    assert f"to {best:.1%}" in page.texts["h1"][0]
    assert any("has no interval" in text for text in page.texts["li"])


def test_planned_stands_beside_simulated(plan_folder, run_folder, tmp_path, read_page):
    row = ["SAV: fleet size (vehicles)", "8", "6", "\N{MINUS SIGN}25.0%"]
    assert row in read_page(run_folder / "report.html").rows
    assert row not in read_page(plan_folder / "report.html").rows
    assert row in read_page(write_report(plan_folder, out=tmp_path, run=run_folder)).rows


def test_a_plan_shows_its_map_convergence_and_gap(plan_folder, read_page):
    assert figures(plan_folder) >= {"map_depots", "convergence"}
    assert len(figures(plan_folder)) == 4
    assert "within 2.0%" in read_page(plan_folder / "report.html").texts["h1"][0]


def test_bad_folders_are_refused_before_anything_is_written(
    plan_folder, run_folder, tmp_path, edited
):
    other_run, out = edited(run_folder, plans=[]), tmp_path / "out"
    for folder, run, cause in (
        (tmp_path / "missing", None, "does not exist"),
        (run_folder / "kpis.json", None, "is a file"),
        (tmp_path, None, "no finished run, campaign or plan"),
        (run_folder, run_folder, "only a plan"),
        (plan_folder, other_run, "did not apply the plan"),
    ):
        with pytest.raises(InputError, match=cause):
            write_report(folder, out=out, run=run)
    assert not out.exists()
    with pytest.raises(InputError, match="files that fleetlab did not write"):
        write_report(run_folder, out=tmp_path)


def test_damaged_results_are_named_and_the_old_report_stays(run_folder, edited):
    folder = edited(run_folder)
    (folder / "legs.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"legs\.parquet is missing or damaged"):
        write_report(folder)
    assert (folder / "report.html").read_bytes() == (run_folder / "report.html").read_bytes()
