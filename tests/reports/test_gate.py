"""`gate` passes only what it has checked, and `--set NAME=@FILE:...` takes just one figure."""

import pytest
from helpers import close, file, measure, rows, shell

import rtk
from rtk.core.tables.printed_measures import Basis, IntervalKind
from rtk.formats.records.printed import read_measures
from rtk.formats.tables.options import TableOptions

TABLE = [
    "measure,item,at,value,sd,lower,upper,interval,method,time_unit",
    "risk,,1,0.1,0.01,0.08,0.12,95% credible,draws,d",
    "risk,,2,0.2,0.02,0.16,0.24,95% credible,draws,d",
    "risk,a:b,1,0.5,,,,,exact,d",
    "risk,c,1,0.7,,,,,exact,d",
    "mtbf,,,10,,,,,exact,d",
    "failure_rate,,,0.48,,,,,exact,d",
    "median,,,3,,,,,draws,d",
    "mode,,,,,,,,,d",
    "share,c,,1,,,,,exact,d",
]


def verdict(*conditions, **options):
    try:
        rtk.gate(file(*TABLE), *conditions, **options)
    except rtk.GateError as error:
        return str(error)
    return "pass"


@pytest.mark.parametrize(
    ("condition", "options", "said"),
    [
        ("risk <= 20%", {}, "pass"),
        ("risk < 0.15", {}, "risk is 0.2 at 2, which fails 'risk < 0.15'"),
        ("risk < 0.15", {"at": "24h"}, "pass"),
        ("risk < 0.05", {}, "risk is 0.1 at 1, which fails 'risk < 0.05' (and 1 other row)"),
        ("upper(risk) <= 0.2", {}, "upper(risk) is 0.24"),
        ("lower(risk) > 0.07 & sd(risk) < 0.03", {}, "pass"),
        ("lower(mtbf) > 239h & mtbf < 241h & sd(mtbf) = 0", {}, "pass"),
        ("mtbf > 2wk", {}, "mtbf is 10 d,"),
        ("risk * mtbf < 1.5", {}, "risk is 0.2 and mtbf is 10 d at 2"),
        ("risk < 0.6", {"item": "a:b"}, "pass"),
        ("risk < 0.6", {"every_item": True}, "risk is 0.7 for 'c'"),
        ("mtbf > least", {"constants": {"least": "1mo"}}, "least is 30.4167"),
    ],
)
def test_a_condition_must_hold_everywhere(condition, options, said):
    assert said in verdict(condition, **options)


@pytest.mark.parametrize(
    ("condition", "options", "cause"),
    [
        ("rsik < 1", {}, "Did you mean 'risk'"),
        ("share < 2", {}, "no share for the whole system.*`item`"),
        ("risk < 1", {"item": "d"}, "no risk for 'd'"),
        ("risk < 1", {"at": 3}, "no risk at 3"),
        ("upper(median) < 9", {}, "no upper for median"),
        ("!(mode > 1)", {}, "no value for mode"),
        ("!((risk - risk) / 0 > 1)", {}, "undefined"),
        ("risk + 1", {}, "not a condition"),
        ("1 < 2", {}, "names no measure"),
        ("risk < 5", {}, "not a probability"),
        ("risk < 5min", {}, "not a probability"),
    ],
)
def test_what_cannot_be_checked_is_no_pass(condition, options, cause):
    with pytest.raises(rtk.RtkError, match=cause):
        verdict(condition, **options)


@pytest.mark.parametrize(
    ("method", "interval", "basis"),
    [
        ("exact", "", Basis(is_exact=True)),
        ("exact, in steps", "", Basis(is_exact=True, is_discrete_time=True)),
        ("draws", "50% credible", Basis(interval_kind=IntervalKind.CREDIBLE, level=0.5)),
        ("draws", "87.5% confidence", Basis(interval_kind=IntervalKind.CONFIDENCE, level=0.875)),
        ("inexact", "bounds", Basis(interval_kind=IntervalKind.BOUNDS)),
        ("", "two sigma", Basis(interval_kind=IntervalKind.OTHER)),
    ],
)
def test_the_method_and_the_interval_are_decoded_on_reading(method, interval, basis):
    table = file("measure,value,interval,method", f'risk,0.1,{interval},"{method}"')
    assert read_measures(table, TableOptions()).measure().basis == basis


def test_every_group_is_checked_and_must_have_the_measure():
    table = ["site,measure,value", "x,risk,0.1", "y,risk,0.3"]
    with pytest.raises(rtk.GateError, match=r"0\.3 in y"):
        rtk.gate(file(*table), "risk < 0.2")
    with pytest.raises(rtk.RtkError, match=r"for z: .* no measure 'risk'"):
        rtk.gate(file(*table, "z,cost,1"), "risk < 0.5")


def test_a_value_at_the_limit_is_not_rounded_onto_it():
    with pytest.raises(rtk.GateError, match=r"0\.10000001,"):
        rtk.gate(file("measure,value", "risk,0.10000001"), "risk <= 0.1")


@pytest.mark.parametrize(
    "table", ['[{"measure":  "risk", "value": 2E-1}]', "measure;value\r\nrisk;0,2\r\n"]
)
def test_a_trip_passes_the_bytes_on_with_status_3_and_a_line_a_condition(table):
    done = shell("rtk gate 'risk < 0.1' 'risk > 0' 'risk = 1'", stdin=table)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (3, table, 2)


def test_a_trip_leaves_the_old_file(tmp_path):
    done = shell("echo old >a.csv; rtk gate 'risk < 0.1' -o a.csv", tmp_path, "\n".join(TABLE))
    assert done.returncode == 3 and [path.read_text() for path in tmp_path.iterdir()] == ["old\n"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "run 06:00.csv"
    path.write_text("\n".join(TABLE))
    return path


@pytest.mark.parametrize(
    ("wanted", "unit", "value"),
    [
        ("mtbf", "h", 240),
        ("mtbf", "wk", 10 / 7),
        ("failure_rate", "h", 0.02),
        ("risk::48h", "h", 0.2),
        ("upper(risk)::1", "h", 0.12),
        ("risk:a:b", "h", 0.5),
        ("risk:a:b:1", "h", 0.5),
    ],
)
def test_a_result_is_a_constant_in_the_models_unit(table, wanted, unit, value):
    found = rtk.mc("y = x", constants={"x": f"@{table}:{wanted}"}, unit=unit)
    assert measure(found, "mean") == close(value)


def test_a_result_fills_a_column(table):
    links = file("source,target,mttr", "a,b,10")
    assert measure(
        rtk.netrel(links, constants={"mttf": f"@{table}:mtbf"}), "availability"
    ) == close(240 / 250)


@pytest.mark.parametrize(
    ("wanted", "cause"), [("risk", "2 rows.*:AT"), ("share", "for 'c'"), ("mode", "no value")]
)
def test_a_reference_must_pick_one_figure(table, wanted, cause):
    with pytest.raises(rtk.RtkError, match=cause):
        rtk.mc("y = x", constants={"x": f"@{table}:{wanted}"})


def test_a_limit_of_gate_is_only_the_value(table):
    limit = {"last": f"@{table}:risk::1"}
    assert verdict("risk <= last", at=1, constants=limit, strict=True) == "pass"
    assert verdict("risk < last", at=1, constants=limit, strict=True) != "pass"


def test_standard_input_serves_several_constants_but_not_also_a_table():
    done = shell(
        "rtk mc 'y = a * b' --set a=@-:mtbf --set b=@-:failure_rate", stdin="\n".join(TABLE)
    )
    assert float(rows(done.stdout)[0]["value"]) == close(4.8)
    done = shell("rtk netrel --set mttf=@-:mtbf", stdin="\n".join(TABLE))
    assert done.returncode == 2 and "standard input" in done.stderr


def test_a_groups_mean_life_keeps_its_unit_and_an_unknown_figure_is_refused(tmp_path):
    lives = file("part,time", "a,1", "a,3", "b,5", "b,7")
    fits, path = (
        rtk.fit(lives, by="part", dist="exponential", show="parameters", unit="y"),
        tmp_path / "f",
    )
    fits.to_csv(path, index=False)
    found = rtk.mc("y = x", constants=f"x=@{path}:mean:b:exponential")
    assert measure(found, "mean") == close(6 * 8760)
    path.write_text("measure,value,time_unit\nmedian,3,d\n")
    with pytest.raises(rtk.RtkError, match="cannot tell how to convert"):
        rtk.mc("y = x", constants=f"x=@{path}:median")


def test_an_undefined_measure_is_no_footnote():
    done = shell(
        "rtk gate 'risk < 1'", stdin="\n".join([TABLE[0][:-10], "risk,,,0,,,,,", "mode,,,,,,,,"])
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_one_set_may_hold_several_constants():
    found = rtk.mc("y = a + b", constants=["a=uniform(low=1, high=1.000001),b=2"], draws=9)
    assert measure(found, "mean") == close(3, 1e-6)
