"""`rtk bayes-net`: posterior probabilities in a Bayesian network, given the evidence."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import ListOption, Number, Pairs, SimulationAndReadOptions
from rtk.core.bayes.junction_tree import JunctionTree
from rtk.core.bayes.network import BayesianNetwork, Variable
from rtk.core.errors import OptionError, RtkError, listed, notify, quoted, suggestion
from rtk.core.montecarlo.proportions import FEW_EVENTS, events_caveat, proportion_caveat
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure, Result, confidence, measures, records
from rtk.formats import bayes_nets as bayes
from rtk.formats.trees.read import ModelFile
from rtk.registry.logic import BayesNet
from rtk.registry.shared import Shared

if TYPE_CHECKING:
    from rtk.formats.tables.read import TableInput

_SYNONYMS = {"failed": "true", "down": "true", "yes": "true", "1": "true"}
_SYNONYMS |= {"working": "false", "up": "false", "ok": "false", "no": "false", "0": "false"}


@with_interval_options
def tabulate(
    network: "TableInput",
    *,
    evidence: Pairs = (),
    query: ListOption | None = None,
    top: str | None = None,
    components: "TableInput | None" = None,
    prior: ListOption | None = None,
    no_repair: bool = False,
    at: Number | None = None,
    method: str = BayesNet.method.default,
    show: str = BayesNet.show.default,
    level: Number = Shared.level,
    point: bool = False,
    unit: str | None = None,
    max_states: Number = BayesNet.max_states,
    **shared: Unpack[SimulationAndReadOptions],
) -> Result:
    """Compute the posterior probability of each state, or the most probable explanation.

    `network` is a BIF or XMLBIF file, or a static fault tree. `evidence` maps the observed
    variables to their states, and `query` lists the variables to report. Inference is exact, unless
    `method` is "sample" for likelihood weighting. If a tree's inputs are uncertain, the
    probabilities come with credible intervals, unless `point` takes each input at its best
    estimate. The other arguments are the options of `rtk bayes-net`.
    """
    explains = BayesNet.show.parse(show) == "explanation"
    samples = BayesNet.method.parse(method) == "sample"
    level, time_unit = options.parse_fraction("level", level), options.parse_time_unit(unit)
    sampling = options.parse_sampling(shared)
    max_cells = options.parse_integer("max_states", max_states, most=1e10)
    pairs = options.parse_pairs("evidence", evidence)
    if explains and samples:
        raise OptionError(f"{option_name('show', 'explanation')} needs the exact method")
    file, time = ModelFile(network, options.parse_reading(shared, unit)), math.nan
    converted = None
    if net := _read(file):
        for_trees = {"top": top, "components": components, "prior": prior, "at": at}
        for_trees |= {"no_repair": no_repair or None, "constants": file.reading.constants or None}
        if given := [option_name(name) for name, value in for_trees.items() if value is not None]:
            raise OptionError(f"{given[0]} applies to fault trees, but {file.name} is a network")
        file.reading.finish()
    else:
        from rtk.api.logic.tree_input import mission_times, read_inputs
        from rtk.core.bayes.from_fault_tree import network_of

        inputs = read_inputs(file, components, top=top, prior=prior, unit=time_unit, any_top=True)
        (whole,), time_unit = inputs.trees.values(), inputs.unit
        tree = whole.bound(no_repair, point)
        if len(times := mission_times(at, time_unit)) > 1:
            raise OptionError(f"{option_name('at')} takes one time here. For more, use rtk sweep.")
        converted = network_of(tree, whole.roots, times[0])
        net, time = converted.network, converted.time
    variables, observed = net.variables, {}
    numbers = {variable.name: number for number, variable in enumerate(variables) if variable.name}
    for name, state in pairs.items():
        number = _variable("evidence", name, numbers)
        observed[number] = _state(variables[number], state)
    wanted = [number for number in numbers.values() if number not in observed]
    if query is not None:
        names = options.split_names(query, numbers.__contains__)
        wanted = list(dict.fromkeys(_variable("query", name, numbers) for name in names))
        if not wanted:
            raise OptionError(f"{option_name('query')} names no variable")
    if explains:
        return _explanation(net, wanted, observed, max_cells)
    if samples:
        from rtk.core.bayes.likelihood_weighting import likelihood_weighting

        estimates, runs = likelihood_weighting(net, wanted, observed, sampling, level)
        interval = confidence(level)
        method = f"likelihood weighting, {sampling.describe(runs, 'runs')}"
    else:
        junction_tree = JunctionTree(net, net.ancestry([*wanted, *observed]), observed, max_cells)
        values = _exact(junction_tree, wanted, observed)
        estimates = [(value, math.nan, math.nan, math.nan, math.inf) for value in values]
        interval, method = "", "exact"
    labels = _labels(net, wanted, observed)
    rows = [
        Measure(name, item, time, value, sd, lower, upper, interval, method)
        for (name, item), (value, sd, lower, upper, _) in zip(labels, estimates, strict=True)
    ]
    uncertain = None
    if converted and converted.uncertain:
        from rtk.core.bayes.uncertain_priors import UncertainQuery

        uncertain = UncertainQuery(converted, wanted, observed, sampling, level)
    if uncertain and uncertain.models and not samples:
        rows = uncertain.exact(rows, junction_tree)
    elif uncertain and uncertain.models and uncertain.needs_nesting():
        rows = uncertain.sampled(rows, runs)
    elif samples and not sampling.is_plain:
        *sizes, fitting = (estimate[-1] for estimate in estimates)
        caveats = [*map(proportion_caveat, (row.value for row in rows), sizes)]
        caveats.append(events_caveat(fitting) if fitting < min(FEW_EVENTS, runs) else "")
        rows = [replace(row, method=method + x) for row, x in zip(rows, caveats, strict=True)]
    result = measures(rows)
    return result if math.isnan(time) or time_unit is None else result.in_unit(time_unit)


def _read(file: ModelFile) -> BayesianNetwork | None:
    """Read a BIF or XMLBIF network, or return None if the file is neither."""
    if file.xml:
        return bayes.read_xmlbif(file.name, file.xml) if file.xml.tag.upper() == "BIF" else None
    return bayes.read_bif(file.name, file.text) if bayes.SIGNATURE.search(file.text) else None


def _variable(option: str, name: str, numbers: dict[str, int]) -> int:
    if name not in numbers:
        hint = suggestion(name, numbers) or f" It has {listed(numbers)}."
        raise RtkError(f"{option_name(option)}: the network has no variable {quoted(name)}.{hint}")
    return numbers[name]


def _state(variable: Variable, typed: str) -> int:
    """Find a state by its spelling, or else in any letter case, or else by a word like `failed`."""
    if typed in variable.states:
        return variable.states.index(typed)
    lowered = [state.lower() for state in variable.states]
    for word in (typed.lower(), _SYNONYMS.get(typed.lower(), "")):
        if lowered.count(word) == 1:
            return lowered.index(word)
    problem = f"{quoted(variable.name)} has no state {quoted(typed)}"
    raise RtkError(f"{option_name('evidence')}: {problem}. It has {listed(variable.states)}.")


def _labels(
    net: BayesianNetwork, wanted: list[int], observed: dict[int, int]
) -> list[tuple[str, str]]:
    """List the measure and the item of each row: the wanted states, and then the evidence."""
    nodes = net.variables
    items = [f"{nodes[v].name}={state}" for v in wanted for state in nodes[v].states]
    evidence = ",".join(f"{nodes[v].name}={nodes[v].states[at]}" for v, at in observed.items())
    return [*(("probability", item) for item in items), ("evidence", evidence)]


def _exact(tree: JunctionTree, wanted: list[int], observed: dict[int, int]) -> list[float]:
    """List the probability of each wanted state, and then that of the evidence."""
    marginals, log_evidence = tree.marginals()
    if not (evidence := min(math.exp(log_evidence), 1.0) if observed else 1.0):
        exponent = log_evidence / math.log(10)
        notify(f"the evidence's probability is near 1e{exponent:.0f}, and is printed as 0")
    return [*(value for number in wanted for value in marginals[number].tolist()), evidence]


def _explanation(
    net: BayesianNetwork, wanted: list[int], observed: dict[int, int], limit: int
) -> Result:
    tree = JunctionTree(net, range(len(net.variables)), observed, limit)
    (states, log_joint), (marginals, log_evidence) = tree.explanation(), tree.marginals()
    columns: dict[str, list[str] | list[float]] = {
        "variable": [net.variables[number].name for number in wanted],
        "state": [net.variables[number].states[states[number]] for number in wanted],
        "marginal": [float(marginals[number][states[number]]) for number in wanted],
        "joint": [min(math.exp(log_joint - log_evidence), 1.0)] * len(wanted),
    }
    return records(columns)


bayes_net = returning_frame("bayes_net", tabulate)
