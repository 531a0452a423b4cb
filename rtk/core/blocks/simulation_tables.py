"""The tables of a simulated plant: what each row of its parts does, and what each run gave."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.parts_table import parts_table
from rtk.core.blocks.question import Question
from rtk.core.blocks.simulation_draws import draw_plants
from rtk.core.blocks.simulation_plan import RunPlan, chunk_size
from rtk.core.blocks.simulation_scales import simulated_rows
from rtk.core.blocks.solution import RowFigures
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.systems.plant import Plant
from rtk.core.tables.results import Block, Result
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import split_runs
from rtk.core.uncertainty.runs import task_of

RUN_COLUMNS = ("run", "availability", "downtime", "outages", "production_loss", "cost")
_DRAWS_PER_CHUNK = 10


def _row_totals(plan: RunPlan, generator: "np.random.Generator", runs: int) -> Floats:
    return np.array(plan.tally(generator, runs).by_row, float)


def _run_totals(plan: RunPlan, generator: "np.random.Generator", runs: int) -> Floats:
    tallies = plan.tally(generator, runs)
    sums = tallies.downtime, tallies.outages, tallies.lost_production, tallies.cost
    return np.array([cells[:, -1] for cells in sums], float)


def _in_each_draw(
    totals: Callable[[RunPlan, "np.random.Generator", int], Floats],
    plan: RunPlan,
    plant: Plant,
    runs: int,
    draws: InputDraws,
) -> Floats:
    plants = draw_plants(plant, plan.drawn.demand, draws)
    return np.array([totals(replace(plan, drawn=x), draws.random, runs) for x in plants])


def simulated_parts_table(
    plan: RunPlan, uncertain: Plant | None, sampling: Sampling, scale: float, noun: str
) -> Result:
    """Tabulate the mean totals of a run, times `scale`, over the draws of an `uncertain` plant."""
    sampling = replace(sampling, draws=plan.runs, precision=None)
    if uncertain is None:
        chunks = run_chunks(partial(_row_totals, plan), sampling, size=chunk_size(plan.cost))
        runs, method = plan.runs, sampling.describe(noun=noun)
    else:
        outer, inner = split_runs(sampling)
        simulate = partial(_in_each_draw, _row_totals, plan, uncertain, inner)
        task = task_of(simulate, holds_estimates=True)
        chunks = (x.sum(axis=0) for x in run_chunks(task, outer, size=_DRAWS_PER_CHUNK))
        runs = outer.draws * inner
        method = outer.describe(noun=f"draws of the inputs with {inner} {noun} each")
    totals, plant = np.asarray(sum(chunks)), plan.drawn.plant
    figures = {row: RowFigures(*totals[:, row]) for row in simulated_rows(plant)}
    return parts_table(plant, figures, scale / runs, method)


def runs_table(
    plan: RunPlan, uncertain: Plant | None, question: Question, sampling: Sampling
) -> Result:
    """Stream a row for each run. Each run of an `uncertain` plant has its own draw."""
    sampling, end = replace(sampling, draws=plan.runs, precision=None), plan.checkpoints[-1]
    has_costs = question.has_costs(plan.drawn.plant)

    def chunks() -> Iterator[Floats]:
        if uncertain is None:
            return run_chunks(partial(_run_totals, plan), sampling, size=chunk_size(plan.cost))
        task = task_of(partial(_in_each_draw, _run_totals, plan, uncertain, 1))
        size = min(chunk_size(plan.cost), 256)
        return (totals[..., 0].T for totals in run_chunks(task, sampling, size=size))

    def blocks() -> Iterator[Block]:
        done = 0
        for downtime, outages, lost, cost in chunks():
            unknown = np.full(len(downtime), math.nan)
            yield [
                done + np.arange(len(downtime)) + 1,
                1 - downtime / end,
                downtime.copy(),
                outages.astype(int),
                unknown if question.demand is None else lost / end,
                cost + (question.downtime_cost or 0.0) * downtime if has_costs else unknown,
            ]
            done += len(downtime)

    return Result(RUN_COLUMNS, blocks())
