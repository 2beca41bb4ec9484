"""Every schedule that there is, and every one that a search finds."""

from itertools import product

from pumpdb.search.results import Found


def every_table(decisions, so_far=()):
    """`so_far` has the first periods' choices."""
    rests = product(decisions.choices(), repeat=decisions.periods - len(so_far))
    return [tuple(zip(*so_far, *rest, strict=True)) for rest in rests]


def by_table(found):
    """Each schedule's own entries, as plain numbers."""
    rows = map(Found._make, zip(*(column.T.tolist() for column in found), strict=True))
    return {tuple(zip(*row.counts, strict=True)): row for row in rows}


def stored(search):
    found, plan = {}, search.plan(shard_count=2)
    for shard in plan.shards:
        search.run(plan, shard, lambda block: found.update(by_table(block)))
    return found
