"""Generalized stochastic Petri nets (GSPN) and stochastic activity networks.

`net` defines a net. For the numerical solution, `reachability` finds its markings, `tangible`
reduces them to a chain and `numeric` computes the measures. For discrete-event simulation,
`simulator` plays the runs, `experiments` says what to observe in them, and `estimation` turns that
into estimates, with help from `supports` where all runs agree. With uncertain inputs, `uncertainty`
repeats the numerical solution for each draw of them, and `nested_estimation` the simulation.
"""
