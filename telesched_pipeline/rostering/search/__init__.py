"""The methods that find a schedule. Private. `rostering.solve` states the problem and picks one.

lines, automaton, tallies    the rules on one provider's days, compiled to arrays
line_cost, legal             what a line costs, and the nearest legal one
pricing, paths               one provider's cheapest line at given prices
exact, cpsat                 the whole problem in CP-SAT, for a small one
cover, headcount, exchange   a duty covers one site: a bound, a search by prices, then swaps
annealing, cells             a duty covers many sites: who works when, with cover estimated
greedy, packing              who takes which site, once a period's team is known
chains                       the gaps that someone can still legally fill
budget                       how much search is left
"""
