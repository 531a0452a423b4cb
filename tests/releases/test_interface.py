"""Today's commands and Python functions accept everything that those of a release accepted."""

import functools
from typing import TypedDict, Unpack

import click
import pytest

import rtk
from tests.releases.pinned import RELEASES, every_entry
from tools.releases.interface import (
    UNSTATED,
    describe_command,
    describe_function,
    describe_interface,
)

todays_interface = functools.cache(describe_interface)
# These defaults gave wrong results. docs/upgrading.md names the option that gives the old figure.
CORRECTED_DEFAULTS = {("0.1.0", "rtk.fit"): ["interval has another default"]}


def options_of(command):
    """Maps each spelling to its kind, the spellings that mean the same, and its choices."""
    options = {}
    for kind in ("flags", "single", "repeatable"):
        for text in command.get(kind, []):
            names, _, choices = text.partition("=")
            for side, listed in enumerate(names.split("/")):
                for spelling in (spellings := listed.split(",")):
                    options[spelling] = {
                        "kind": "negative flags" if side else kind,
                        "spellings": set(spellings),
                        "choices": set(choices.split("|")) if choices else None,
                    }
    return options


def command_breaks(released, today):
    """Says each way in which a command line that was valid could now be refused or misread."""
    options = options_of(today)
    for spelling, old in options_of(released).items():
        if (new := options.get(spelling)) is None:
            yield f"{spelling} is gone"
        elif new["kind"] != old["kind"] and (old["kind"], new["kind"]) != ("single", "repeatable"):
            yield f"{spelling} is of another kind"
        elif not old["spellings"] <= new["spellings"]:
            yield f"{spelling} lost a spelling"
        elif new["choices"] and not (old["choices"] and old["choices"] <= new["choices"]):
            yield f"{spelling} takes fewer values"
    old, new = released.get("arguments", []), today.get("arguments", [])
    if "many" not in new and ("many" in old or len(new) < len(old)):
        yield "it takes fewer arguments"
    for text in set(today.get("required", [])) - set(released.get("required", [])):
        yield f"{text} is now required"


def parameters_of(function):
    """Maps each name to its position, whether it can be a keyword, and its default."""
    kinds = "positional_only", "positional_or_keyword", "keyword_only"
    listed = [(kind, *text.partition("=")) for kind in kinds for text in function.get(kind, [])]
    return {
        name: {
            "position": None if kind == "keyword_only" else position,
            "is_keyword": kind != "positional_only",
            "default": default or None,
        }
        for position, (kind, name, _, default) in enumerate(listed)
    }


def function_breaks(released, today):
    """Says each way in which a call that was valid could now fail or mean something else."""
    before, after = parameters_of(released), parameters_of(today)
    for name, old in before.items():
        if (new := after.get(name)) is None:
            yield f"{name} is gone"
        elif old["position"] not in (None, new["position"]):
            yield f"{name} has moved"
        elif old["is_keyword"] and not new["is_keyword"]:
            yield f"{name} is no longer a keyword"
        elif old["default"] and not new["default"]:
            yield f"{name} is now required"
        elif old["default"] not in (None, new["default"], UNSTATED) and new["default"] != UNSTATED:
            yield f"{name} has another default"
    for name, new in after.items():
        if name not in before and not new["default"]:
            yield f"{name} is now required"
        was_positional = name in before and before[name]["position"] is not None
        if "var_positional" in released and new["position"] is not None and not was_positional:
            yield f"{name} takes the place of another argument"
    for kind in ("var_positional", "var_keyword"):
        if kind in released and kind not in today:
            yield f"{released[kind][0]} is gone"


@every_entry("interface")
def test_todays_interface_is_a_superset(release, entry, released):
    assert entry in todays_interface()
    today = todays_interface()[entry]
    if "bases" in released:
        assert set(released["bases"]) <= set(today["bases"])
    else:
        breaks = function_breaks if entry.startswith("rtk.") else command_breaks
        assert list(breaks(released, today)) == CORRECTED_DEFAULTS.get((release, entry), [])


def test_the_current_version_is_pinned():
    """A version between two releases, such as 0.2.0.dev0, needs no snapshot."""
    assert rtk.__version__ in RELEASES or (RELEASES and ".dev" in rtk.__version__)


class Seeding(TypedDict, total=False):
    seed: int


class Sampling(Seeding, total=False):
    draws: int


def released_function(table, at=1, *, level=0.95, draws=10, **options: Unpack[Seeding]): ...
def with_more_keys(table, at=1, by=None, *, level=0.95, **options: Unpack[Sampling]): ...
def with_fewer_keys(table, at=1, *, level=0.95, **options: Unpack[Seeding]): ...
def with_unchecked_keys(table, at=1, *, level=0.95, draws=10, **options): ...


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (with_more_keys, []),
        (with_fewer_keys, ["draws is gone"]),
        (with_unchecked_keys, ["seed is gone"]),
        (lambda table, *, at=1, level=0.95, draws=10, seed=0: 0, ["at has moved"]),
        (lambda table, by=0, at=1, *, level=0.95, draws=10, seed=0: 0, ["at has moved"]),
        (lambda table, /, at=1, level=0.95, draws=10, seed=0: 0, ["table is no longer a keyword"]),
        (lambda table, at=1, *, level=0.9, draws=10, seed=0: 0, ["level has another default"]),
        (lambda table, at=1, *, level=0.95, draws=10, seed: 0, ["seed is now required"]),
        (lambda table, at=1, *, level=0.95, draws=10, seed=0, by: 0, ["by is now required"]),
    ],
)
def test_a_change_to_a_function_is_judged_rightly(today, breaks):
    released = describe_function(released_function)
    assert list(function_breaks(released, describe_function(today))) == breaks


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda *tables, by=None: 0, []),
        (lambda by=None, *tables: 0, ["by takes the place of another argument"]),
        (lambda: 0, ["tables is gone"]),
    ],
)
def test_a_change_to_a_function_of_many_arguments_is_judged_rightly(today, breaks):
    released = describe_function(lambda *tables: 0)
    assert list(function_breaks(released, describe_function(today))) == breaks


def option(*spellings, choices=None, **settings):
    return click.Option(spellings, type=choices and click.Choice(choices), **settings)


@pytest.mark.parametrize(
    ("released", "today", "breaks"),
    [
        (option("--a", choices="x"), option("-a", "--a", choices="xy", multiple=True), []),
        (option("-a", "--a"), option("--a"), ["-a is gone", "--a lost a spelling"]),
        (option("--a", choices="xy"), option("--a", choices="x"), ["--a takes fewer values"]),
        (option("--a"), option("--a", choices="x"), ["--a takes fewer values"]),
        (option("--a", multiple=True), option("--a"), ["--a is of another kind"]),
        (option("--a", is_flag=True), option("--a"), ["--a is of another kind"]),
        (option("--a/--b"), option("--c/--a"), ["--a is of another kind", "--b is gone"]),
        (option("--a"), option("--a", required=True), ["--a is now required"]),
        (click.Argument(["a"], nargs=-1), option("--a"), ["it takes fewer arguments"]),
    ],
)
def test_a_change_to_a_command_is_judged_rightly(released, today, breaks):
    before, after = (
        describe_command(click.Context(click.Command("name", params=[parameter])))
        for parameter in (released, today)
    )
    assert list(command_breaks(before, after)) == breaks
