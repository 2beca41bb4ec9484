"""Branch and bound: every feasible schedule, or the proven cheapest."""
