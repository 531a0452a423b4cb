"""\b
  printf '%s\\n' source,target a,b b,c a,c | rtk netrel --terminals a,c --link-up 0.99

The probability that the terminals are up and connected when links and nodes can fail: the
two-terminal, k-terminal or all-terminal reliability. The answer is exact unless the network is too
wide, in which case it comes with bounds or a confidence interval.

The graph is an edge table, GraphML, GEXF, GML, Pajek, node-link JSON or a MATPOWER case. A part's
data come from --components, or else the graph's own columns, or else a default such as --link-up,
which may be a distribution. If the data are uncertain, as field counts and fits are, the answer
comes with a credible interval. A row of --components that has members is a common cause.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, file_option, flag, option
from rtk.registry.networks import Netrel

SECTIONS: shared.Sections = {
    "The network": [
        option("--terminals", "LIST", "The nodes that must be connected. Default: all."),
        flag(
            "--directed/--undirected",
            "Whether links are one-way, so that the first terminal must reach the rest. "
            "Default: as the file says, else undirected.",
        ),
        shared.NODES,
        shared.BY,
    ],
    "Its parts": [
        file_option("--components", "The component table, such as 'rtk events' prints."),
        option("--link-up", "P", "The probability that a link without data works."),
        option("--link-down", "Q", "The probability that it fails, in place of --link-up."),
        option("--node-up", "P", "The probability that a node without data works."),
        option("--node-down", "Q", "The probability that it fails, in place of --node-up."),
        shared.PRIOR,
        shared.INTERVAL,
        shared.POINT,
        option("--at", "LIST", "Mission times, for parts that are not repaired: 1y or 0:100:10."),
        shared.UNIT,
    ],
    "Method": [
        choice(Netrel.method, "How to compute the measures.", "METHOD"),
        *shared.SAMPLING,
        shared.PRECISION,
        *shared.INTERVALS,
    ],
    "Output": [
        *shared.output(Netrel.show),
        option("--limit", "N", "How many rows to list. Default: all parts, or 20 cut sets."),
    ],
    "Limits": [
        option(
            "--max-width", "N", "The most nodes in an exact frontier.", default=Netrel.max_width
        ),
        option("--max-states", "N", "The most states on that frontier.", default=Netrel.max_states),
    ],
    "Input": shared.READING,
}


command = Command(Netrel, __doc__, "graph", SECTIONS)
