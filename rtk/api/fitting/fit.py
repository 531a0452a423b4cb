"""`rtk fit`: fits distributions to life data."""

import functools
import itertools
from typing import Unpack

from rtk.api.fitting import fit_views
from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import DrawAndReadOptions, ListOption, Number
from rtk.core.arrays import Integers
from rtk.core.errors import OptionError, RtkError, notify
from rtk.core.life_data.families import Fitter
from rtk.core.life_data.intervals import IntervalRequest
from rtk.core.life_data.ranking import rank_fits
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT
from rtk.core.tables.results import Result
from rtk.formats.records import lives
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.read import TableInput, read_table
from rtk.registry.fitting import Fit
from rtk.registry.shared import Shared

MAX_PARTS = 6


def tabulate(
    table: TableInput,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    count: str | None = None,
    entry: str | None = None,
    dist: ListOption = Fit.usual,
    method: str = Fit.method.default,
    parts: Number = Fit.parts,
    best: bool = False,
    interval: str = Fit.interval.default,
    at: ListOption | None = None,
    by: str | None = None,
    show: str = Fit.show.default,
    level: Number = Shared.level,
    sided: str = Shared.sided.default,
    unit: str | None = None,
    **shared: Unpack[DrawAndReadOptions],
) -> Result:
    """Fit distributions to life data that may be censored or truncated, and rank them by AIC.

    `table` has a time and an optional status for each unit, or the ends `lower` and `upper` of the
    range in which it failed. `dist` names the families to fit. `show` selects the ranking, the
    parameters with their confidence intervals, goodness-of-fit tests, or the nonparametric curve
    beside each fit. With `best`, the ranking has the column `uncertainty`, which carries the error
    of the fit into later analyses. The other arguments are the options of `rtk fit`.
    """
    view, method = Fit.show.parse(show), Fit.method.parse(method)
    names = [Fit.dist.parse(name.replace("-", "_")) for name in options.split_items(dist)]
    if not names:
        raise OptionError(f"{option_name('dist')} must name at least one family")
    part_count = options.parse_integer("parts", parts, 2, MAX_PARTS)
    families = (*Fit.usual, *Fit.others) if "all" in names else dict.fromkeys(names)
    fitters = [Fitter(family, method, part_count) for family in families]
    interval = Fit.interval.parse(interval)
    _check_intervals(interval, method, view, best, at is not None)
    options.parse_fraction("level", level)
    is_one_sided = Shared.sided.parse(sided) != "two"
    sampling = options.parse_sampling(shared, Fit.draws)

    expected = [*lives.NAMES, time, event, censored, count, entry, by]
    reading = options.parse_reading(shared, unit)
    data = read_table(table, reading, TableHints(expected, takes_any_table=bool(time)))
    group = data.pick_groups(by)
    columns = lives.life_columns(
        data, group, time=time, event=event, censored=censored, count=count, entry=entry
    )
    time_unit = lives.life_unit(data, columns, options.parse_time_unit(unit))
    times = [] if at is None else options.parse_time_list(at, time_unit)
    positive = any(fitter.is_positive for fitter in fitters)
    all_lives = lives.read_lives(data, columns, time_unit, positive=positive)
    valid = data.good_rows() & all_lives.has_units
    data.require_constants_used()
    if not valid.any():
        raise RtkError(f"{data.source} is empty: every count is 0")
    streams, groups = itertools.count(), data.groups(group, valid)
    reading.finish()
    has_fit: list[bool] = []

    def analyse(request: IntervalRequest, rows: Integers) -> Result:
        life = all_lives.of(rows)
        ranking = rank_fits(life.with_zeros_censored() if positive else life, fitters)
        has_fit.append(bool(ranking.fits))
        # One group without any fit is only a notice if there are other groups.
        if not ranking.fits and len(groups) == 1:
            raise RtkError(f"nothing can be fitted. {_describe(ranking.unfitted)}")
        # The full ranking itself shows which families have no fit.
        if ranking.unfitted and (best or view != "ranking" or not ranking.fits):
            notify(f"left out {_describe(ranking.unfitted)}")
        ranking = ranking.best() if best else ranking
        if view == "parameters":
            return fit_views.parameters_table(ranking, request, times)
        if view == "tests":
            return fit_views.tests_table(ranking, sampling, streams)
        if view == "curve":
            return fit_views.curve_table(ranking, request)
        return fit_views.best_table(ranking, interval) if best else fit_views.ranking_table(ranking)

    # Only the analysis runs under the shared options, since it must know if a limit is one-sided.
    @with_interval_options
    def analyse_all(*, level: Number) -> Result:
        request = IntervalRequest(interval, options.parse_fraction("level", level), is_one_sided)
        return analyse_groups(group, groups, functools.partial(analyse, request))

    result = analyse_all(level=level, sided=sided)
    if not any(has_fit):
        raise RtkError("nothing can be fitted: the likelihood has no maximum in any group")
    # Lives with no stated unit may be in miles or cycles, so the table never claims hours.
    return result if view == "tests" or time_unit == DEFAULT_UNIT else result.in_unit(time_unit)


def _check_intervals(interval: str, method: str, view: str, best: bool, has_times: bool) -> None:
    """Raise an error for an option that cannot apply to this method or to this view."""
    chosen, parameters = option_name("interval", interval), option_name("show", "parameters")
    if interval == "profile" and method != "mle":
        raise OptionError(f"{chosen} needs {option_name('method', 'mle')}")
    if has_times and view != "parameters":
        raise OptionError(f"{option_name('at')} needs {parameters}")
    if interval in ("posterior", "profile") and (
        view == "tests" or (view == "ranking" and not best)
    ):
        curve, only_best = option_name("show", "curve"), option_name("best", True)
        raise OptionError(f"{chosen} needs {parameters}, {curve}, or the ranking with {only_best}")
    if interval == "profile" and view == "ranking":
        notify(
            "a profile likelihood gives limits but no distribution of the parameters, so the "
            "column 'uncertainty' holds their posterior where there is one"
        )


def _describe(unfitted: dict[str, str]) -> str:
    """List the families that have no fit, grouped by the reason."""
    return "; ".join(
        f"{', '.join(family for family in unfitted if unfitted[family] == reason)}: {reason}"
        for reason in dict.fromkeys(unfitted.values())
    )


fit = returning_frame("fit", tabulate)
