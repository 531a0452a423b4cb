"""What a report says, against figures worked out by hand, and how a browser shows it."""

import hashlib
import html
import json
import math
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import file
from reports.tables import NETWORK, ODD_IDS, TABLES, network, odd_units

import rtk

HEADER = "measure,item,at,value,sd,lower,upper,interval,method"


def findings(*tables, **options):
    return " ".join(rtk.make_report(*tables, form="text", **options).split())


def risk(value, lower="", upper="", method="exact"):
    return file(HEADER, f"risk,,,{value},,{lower},{upper},{lower and '95% credible'},{method}")


@pytest.mark.parametrize("name", TABLES)
def test_every_table_has_findings_without_holes(name):
    page = rtk.make_report(TABLES[name][0](), form="markdown")
    said = page.partition("\n## ")[0]
    assert said.endswith(".\n") and "```text" in page
    assert not re.search(r"\b(nan|None|undefined|inf)\b|\w  \w| \.|\(\)|\{\}", said)


def test_availability_is_given_in_nines_and_hours_a_year():
    # Two links in series, each up 999 hours in 1000: down for 8760 (1 - 0.999^2) = 17.51 hours.
    pair = rtk.netrel(file("source,target,mttf,mttr", "a,b,999,1", "b,c,999,1"), unit="d")
    said = findings(pair)
    assert "is 99.8%, or 2.6 nines: 17.5 hours of downtime a year" in said
    assert "once in 1.37 years, and lasts 24 hours" in said


def test_an_availability_near_one_is_not_rounded_to_it():
    table = file(HEADER, "availability,,,1,,,,,exact", "unavailability,,,2e-18,,,,,exact")
    said = findings(table)
    assert "17.6 nines" in said and "is 100%" not in said


def test_the_interval_is_told_in_the_same_terms():
    table = file(HEADER, "availability,,,0.999,,0.998,0.9995,90% credible,")
    assert "90% likely to lie between 4.38 and 17.5 hours a year" in findings(table)


def test_the_weakest_part_is_named():
    links = file("source,target,availability", "a,b,0.999", "b,c,0.9", "c,d,0.999")
    assert "critical: b-c (98" in findings(rtk.netrel(links, show="importance"))


@pytest.mark.parametrize(("upper", "verdict"), [(0.15, "lead is clear"), (0.25, "not certain")])
def test_the_best_design_is_named_with_how_clear_its_lead_is(upper, verdict):
    rows = "old,risk,,,0.3,,0.2,0.4,95% credible,", f"new,risk,,,0.1,,0.05,{upper},95% credible,"
    said = findings(file(f"design,{HEADER}", *rows))
    assert "best of 2 is new, with the lowest risk" in said and verdict in said


@pytest.mark.parametrize(
    ("now", "before", "said"),
    [
        (
            (0.5, 0.4, 0.6),
            (0.2, 0.1, 0.3),
            "rose from 20% to 50% (worse), by more than its interval",
        ),
        ((0.2, 0.1, 0.3), (0.35, 0.25, 0.45), "fell from 35% to 20% (better), past the end of one"),
        ((0.2, 0.1, 0.3), (0.25, 0.15, 0.35), "fell from 25% to 20%, within its interval"),
        ((0.2,), (0.1, 0.05, 0.15), "by more than its interval"),
        ((0.20001,), (0.2,), "from 0.2 to 0.20001 (worse), and both figures are exact"),
        ((0.2, "", "", "draws"), (0.1,), "no interval to judge by"),
        ((0.2,), (0.2,), "no figure has changed"),
    ],
)
def test_a_change_is_judged_by_the_intervals(now, before, said):
    assert said in findings(risk(*now), baseline=risk(*before))


def test_parts_that_came_or_went_are_counted():
    said = findings(odd_units()[1:], baseline=odd_units()[:-2])
    assert "2 figures are new. 1 figure is gone." in said


@pytest.mark.parametrize(
    ("baseline", "cause"),
    [
        (lambda: rtk.protect(mtbf=9, at=1, unit="d"), "the same `unit`"),
        (lambda: rtk.graph(NETWORK), "has no table of the kind"),
        (lambda: rtk.protect(mtbf=9, at=1).assign(item="other"), "no figure in common"),
    ],
)
def test_a_baseline_that_does_not_compare_is_refused(baseline, cause):
    with pytest.raises(rtk.RtkError, match=cause):
        findings(rtk.protect(mtbf=9, at=1), baseline=baseline())


def test_provenance_has_the_hash_the_seed_and_the_version(tmp_path):
    path = tmp_path / "net.csv.gz"
    network().to_csv(path, index=False)
    end = rtk.make_report(path).partition('id="provenance"')[2]
    assert all(
        part in end
        for part in (hashlib.sha256(path.read_bytes()).hexdigest(), "seed 1", rtk.__version__)
    )


def test_markdown_keeps_text_as_text():
    from markdown_it import MarkdownIt

    names = [*ODD_IDS, "a|b", "```", "*x*", "![x](y)", "&amp;"]
    page = rtk.make_report(pd.DataFrame({"id": names, "n": 1}), form="markdown", title="<i>*t*")
    shown = MarkdownIt("commonmark").enable("table").render(page)
    assert list(map(html.unescape, re.findall("<td>(.*?)</td>", shown))) == names
    assert html.unescape(re.search("<h1>(.*)</h1>", shown)[1]) == "<i>*t*" and "<i>" not in shown


# Opens the report in frames of two widths, and writes what it finds into the page.
PROBE = """<body><pre></pre><script>
const found = {};
for (const width of [375, 1280]) {
  const frame = document.createElement("iframe");
  Object.assign(frame, {width, height: 720, srcdoc: PAGE, onload() {
    const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
    const box = element => element.getBoundingClientRect();
    found[width] = {
      spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      first_screen: all("header p").filter(p => box(p).bottom <= 720).map(p => p.innerText),
      cut_off: all("svg text").filter(text => {
        const own = box(text), whole = box(text.closest("svg"));
        return Math.max(whole.x - own.x, own.right - whole.right, own.bottom - whole.bottom) > 1;
      }).map(text => text.textContent),
      cells: all("td").map(cell => cell.innerText),
      labels: all("svg text").map(text => text.textContent),
      foreign: all("b, script, link[href^=http], img[src^=http]").length,
      loaded: frame.contentWindow.performance.getEntriesByType("resource").length,
      ids: all("[id]").map(element => element.id),
    };
    document.querySelector("pre").textContent = JSON.stringify(found);
  }});
  document.body.append(frame);
}
</script>"""
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.mark.skipif(BROWSER is None, reason="no Chromium is on the PATH")
def test_a_browser_shows_it_whole_on_a_phone_and_a_desk(tmp_path):
    page = rtk.make_report(network(), network(show="importance"), odd_units(), title="<b>x")
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.replace("PAGE", json.dumps(page).replace("<", r"\u003c")))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ] + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    shown = subprocess.run(
        arguments, capture_output=True, text=True, timeout=120, check=True
    ).stdout
    views = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown)[1]))
    assert set(views) == {"375", "1280"}
    for view in views.values():
        assert (view["spill"], view["cut_off"], view["foreign"], view["loaded"]) == (0, [], 0, 0)
        assert all(
            word in " ".join(view["first_screen"]) for word in ("nines", "95% likely", "milan-rome")
        )
        assert set(ODD_IDS) <= set(view["cells"]) & set(view["labels"])
        assert len(set(view["ids"])) == len(view["ids"])


def test_records_of_unlike_lengths_are_compared_by_their_shares_and_in_all():
    header = "id,failures,uptime,repairs,downtime"
    before, now = (
        file(header, "a,1,190,1,10", "b,0,200,0,0"),
        file(header, "a,0,100,0,0", "b,2,92,2,8"),
    )
    assert "the share of the time down rose from 2.5% to 4% (worse)" in findings(
        now, baseline=before
    )


def test_a_baseline_that_two_tables_could_take_is_refused():
    with pytest.raises(rtk.RtkError, match="could go with"):
        findings(risk(0.1), risk(0.2), baseline=risk(0.3))


def test_censored_lives_are_not_averaged():
    said = findings(file("hours,status", "10,0", "30,0", "20,1"))
    assert "rtk fit" in said and "average" not in said


def test_a_users_own_column_gets_no_unit_of_rtks():
    assert "from 0.97 to 0.99 (" in findings(file("site,uptime", "a,97%", "b,99%"))


def test_what_was_solved_for_comes_first():
    said = findings(rtk.protect(at=10, solve="mtbf", target=1 - math.exp(-0.1)))
    assert (
        "- To meet the target at 10 hours, the mean time between failures must be 100 hours" in said
    )


def one_link(**options):
    link = file("source,target,unavailability", 'a,b,"uniform(0, 0.1)"')
    return rtk.netrel(link, seed=1, **options)


def test_a_one_sided_limit_is_stated_as_the_worst_case():
    # The unavailability is at most 0.09 with a probability of 90%, which is 32.9 days a year.
    page = rtk.make_report(one_link(sided="lower", level=0.9))
    assert re.search(r"the downtime is 90% likely to be at most 32\.[89] days", page)


def test_a_point_result_is_not_taken_for_a_certain_one():
    table = one_link(point=True)
    assert "omits their uncertainty" in rtk.make_report(table)
    with pytest.raises(rtk.RtkError, match="has no lower for availability"):
        rtk.gate(table, "lower(availability) > 0.9")
