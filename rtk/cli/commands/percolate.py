"""\b
  rtk graph --generate 'scale_free(1000, 2)' | rtk percolate --attack degree

Removes a network's nodes or links until nothing is left, and tracks its largest component.
Robustness is that component's share of the nodes, averaged over the removals.
The direction of links is ignored.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, file_option, flag, option
from rtk.cli.running import input_file, run_analysis
from rtk.registry.networks import Percolate

SECTIONS: shared.Sections = {
    "The removals": [
        choice(Percolate.attack, "Remove at random, or the most central part first.", "KIND"),
        choice(Percolate.remove, "Which parts to remove."),
        flag("--static", "Rank the parts once, in the intact graph, and not after each removal."),
        file_option("--order", "A list of ids in order of removal, in place of --attack."),
        file_option("--depends", "A table of node,needs. It makes the graphs dependent layers."),
        shared.NODES,
    ],
    "Random runs": [
        option("-n --runs", "N", "The number of random runs.", default=Percolate.runs),
        shared.SEED,
        *shared.WORKERS,
        *shared.INTERVALS,
    ],
    "Thresholds": [
        option("--moments", "K,K2", "The mean degree and mean squared degree, instead of a graph."),
        choice(Percolate.formula, "Whether kappa uses <k^2> or the degrees' variance.", "NAME"),
    ],
    "Hardening": [
        option("--add-links", "K", "Print the K new links that raise the robustness most."),
        file_option("--candidates", "The links to choose from, as a table of source,target,cost."),
        option("--budget", "COST", "The most that the new links may cost in total."),
    ],
    "Output": [
        *shared.output(Percolate.show),
        flag("--efficiency", "Add closeness lost, efficiency and path length to the curve."),
    ],
    "Input": shared.READING,
}


def _run(graphs: tuple[str, ...] = (), **options: Any) -> None:
    if graphs or "moments" not in options:
        graphs = (input_file(next(iter(graphs), None), *graphs[1:]), *graphs[1:])
    run_analysis(*graphs, **options)


command = Command(Percolate, __doc__, "graphs", SECTIONS, _run, many="[GRAPH]...")
