"""The methods that find a schedule. Private. `rostering.solve` states the problem and picks one.

lines, automaton   the rules on one provider's days, compiled to arrays
pricing, legal     one provider's cheapest line at given prices, and the nearest legal line
exact, cpsat       the whole problem in CP-SAT, for a small one
cover, headcount   a duty covers one site: a Lagrangian bound, and a search by prices
annealing, cells   a duty covers many sites: who works when, with cover estimated
greedy, packing    who takes which site, once a period's team is known
budget             how much search is left
"""
