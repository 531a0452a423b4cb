"""What `report`, `plot` and `gate` make of the tables of `rbd`, against figures worked by hand."""

import pytest
from helpers import close, file, measure, shell

import rtk
from rtk.api.reports.plot import charts_of

HEADER = "measure,item,at,value,sd,lower,upper,interval,method"
PARTS = "id,count,failures,downtime,crew_wait,spare_wait,outage_share,downtime_share,method"


def findings(table):
    return " ".join(rtk.make_report(table, form="text").split())


def machine(**options):
    """It is down for 1 day in 100, and each of its 3.65 repairs a year costs 200."""
    parts = file("id,mttf,mttr,capacity,repair_cost", "machine,99,1,10,200")
    return rtk.rbd(parts, demand=10, unit="d", **options)


def waiting_parts():
    return file(PARTS, "fan,1,1,300,0,0,0.75,0.2,exact", "pump,2,4,100,10,40,0.25,0.8,exact")


def test_the_loss_and_the_cost_are_given_for_a_year():
    said = findings(machine())
    assert " 1% of the demand is not met, which is 87.6 hours of full production" in said
    assert "2 per d, or 730 a year" in said


def test_the_long_run_is_drawn_beside_the_curves_from_the_start():
    chart = charts_of(machine(at="0:4:1"))[1]
    average, steady, instant = chart.series
    assert steady.x.tolist() == [0, 4] and steady.y.tolist() == close([0.01, 0.01])
    # With a = 1/99 + 1, the unavailability is 0.01 (1 - exp(-a t)).
    assert instant.y[1] == close(0.0063582, 1e-4) and average.y[1] == close(0.0037054, 1e-4)


def test_a_figure_at_one_time_is_not_taken_for_that_of_a_year():
    rows = "availability,,50,0.5", "unavailability,,50,0.5", "mean_unavailability,,50,0.1"
    said = findings(file(HEADER, *(f"{row},,,,,exact" for row in rows)))
    assert "10% of the time, or 5 hours in all" in said and "a year" not in said


def test_a_distance_is_not_restated_as_a_part_of_a_year():
    parts = file("id,mttf,mttr,capacity", "machine,99,1,10")
    said = findings(rtk.rbd(parts, demand=10, unit="km"))
    assert "unavailability in the long run is 1%" in said and "year" not in said


def test_the_part_to_blame_is_not_the_one_that_is_down_for_longest():
    said = findings(waiting_parts())
    assert "above all to pump (80%) and fan (20%)" in said and "begin with fan (75%)" in said
    assert "40% of its own downtime waiting for a spare and 10% waiting for a crew" in said
    assert "10% of their downtime waiting for a spare and 2.5% waiting for a crew" in said


def test_the_waits_and_the_rest_add_up_to_a_parts_downtime():
    assert charts_of(waiting_parts())[1].values.tolist() == [50, 40, 10, 300]


def test_parts_that_are_never_down_have_no_shares():
    assert "No part is ever down" in findings(file(PARTS, "fan,1,0,0,0,0,,,exact"))


def test_the_runs_are_described_by_their_percentiles():
    lines = (f"{run},1,{run - 1},{int(run > 1)},," for run in range(1, 11))
    said = findings(file("run,availability,downtime,outages,production_loss,cost", *lines))
    assert "averages 4.5 hours. It is at most 4 hours in half" in said
    assert "at most 8 hours in nine" in said and "10% of the runs have none" in said


@pytest.mark.parametrize(
    ("figure", "best"), [("production_loss", "b"), ("cost_rate", "b"), ("b10", "a")]
)
def test_designs_are_ranked_by_the_loss_or_the_cost_before_the_downtime(figure, best):
    values = {"availability": (0.9, 0.8), "unavailability": (0.1, 0.2), figure: (0.4, 0.3)}
    lines = [
        f"{design},{name},,,{pair[place]},,,,,exact"
        for place, design in enumerate("ab")
        for name, pair in values.items()
    ]
    assert f"best of 2 is {best}," in findings(file(f"design,{HEADER}", *lines))


def test_a_cost_rate_is_converted_and_a_share_is_not(tmp_path):
    machine().to_csv(path := tmp_path / "days.csv", index=False)
    for name, expected in (("cost_rate", 2 / 24), ("production_loss", 0.01)):
        found = rtk.mc("y = x", constants={"x": f"@{path}:{name}"}, unit="h")
        assert measure(found, "mean") == close(expected, 1e-9)
    done = shell(f"rtk gate 'production_loss < 1.1%' 'cost_rate < 0.09/h' <{path}")
    assert (done.returncode, done.stderr) == (0, "")
