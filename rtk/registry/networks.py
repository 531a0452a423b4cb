"""The commands that `rtk --help` lists under "Networks"."""

from rtk.registry.command import Choices, Command


class Rbd(Command, name="rbd", summary="Block diagrams, and plants with standby, crews and spares"):
    """The choices and defaults of `rtk rbd`."""

    headers_ = (
        "id count failures downtime crew_wait spare_wait outage_share downtime_share method",
        "run availability downtime outages production_loss cost",
        "* id kind birnbaum criticality raw rrw | at lower upper chance_first method",
    )
    columns_ = (
        "start_failure pm_age pm_interval pm_duration test_interval restoration spares lead_time "
        "stock repair_cost pm_cost"
    )

    method = Choices(
        auto="exactly where that is possible, and otherwise by simulation",
        exact="only by decision diagrams, renewal formulas and Markov chains",
        simulate="by discrete-event simulation",
    )
    show = Choices(
        measures="availability, reliability, outages, lost production and cost",
        parts="each part's failures, downtime and waits, and its share of the system's outages",
        importance="the importance measures of each part, the most important first",
        cutsets="the most probable minimal cut sets",
        runs="one row for each simulated run",
        uncertainty="the uncertain inputs, by how much of the interval each one causes",
    )


class Netrel(Command, name="netrel", summary="A network's availability, and its weakest parts"):
    """The choices and defaults of `rtk netrel`."""

    headers_ = (
        "id kind birnbaum criticality raw rrw "
        "| source target label at lower upper chance_first method",
        "* events order probability share | at",
        "id kind gain share | unavailability_after unreliability_after at",
        "id share narrowing of method | at",
    )
    columns_ = "mttf mtbf mttr availability unavailability"

    method = Choices(
        auto="the first of the following that succeeds",
        exact="a binary decision diagram",
        bounds="guaranteed lower and upper bounds",
        sample="Monte Carlo sampling, with a confidence interval",
    )
    show = Choices(
        measures="availability or reliability, and how often and for how long the network fails",
        importance="the importance measures of each part, the most important first",
        cutsets="the most probable minimal cut sets",
        upgrades="the parts whose duplication gains most",
        draws="one row for each draw of the uncertain inputs",
        uncertainty="the uncertain inputs, by how much of the interval each one causes",
    )
    max_width = 14
    max_states = 10_000_000


class Percolate(
    Command, name="percolate", summary="How a network falls apart under failure or attack"
):
    """The choices and defaults of `rtk percolate`."""

    headers_ = (
        "removed fraction giant kappa threshold | giant_lower giant_upper closeness_lost "
        "efficiency path_length",
        "run robustness critical_fraction | mean_threshold mean_closeness",
        "source target cost robustness gain",
    )

    attack = Choices("random", "degree", "betweenness", "closeness", "pagerank")
    remove = Choices("nodes", "links")
    formula = Choices("molloy-reed", "variance")
    show = Choices(
        measures="the thresholds, the robustness and the critical fraction",
        curve="the size of the largest component after each removal",
        runs="one row for each run, as 'rtk compare' reads them",
    )
    runs = 30


class Centrality(
    Command, name="centrality", summary="How much each node or link matters to a graph"
):
    """The choices and defaults of `rtk centrality`."""

    measures = Choices(
        *("degree", "in_degree", "out_degree", "closeness", "harmonic", "betweenness", "pagerank"),
        *("eigenvector", "hub", "authority", "clustering", "eccentricity", "component"),
        *("community", "strength", "strong_component"),
    )
    show = Choices(nodes="one row for each node", links="each link's betweenness, highest first")
    seed = 0

    headers_ = (f"id | label {' '.join(measures)}", "* id source target betweenness")


class GraphCommand(Command, name="graph", summary="Make, convert and describe graphs"):
    """The choices and defaults of `rtk graph`."""

    headers_ = (
        "source target",
        "* degree count share",
        "id distance | label",
        "family mean rate exponent min_degree n loglik aic ks",
    )

    show = Choices(
        links="the edge table",
        nodes="the node table",
        summary="the size, degrees, clustering and distances",
        degrees="the degree distribution",
        **{"degree-fit": "Poisson, exponential and power-law fits to the degrees, the best first"},
    )
    graph_format = Choices("graphml", "gexf", "gml", "pajek", "node-link")


class Resilience(
    Command, name="resilience", summary="Score a loss of performance and the recovery"
):
    """The choices and defaults of `rtk resilience`."""

    columns_ = "performance"

    margin = 0
