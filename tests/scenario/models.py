"""A small model with a station whose pumps have their own pipes, a loop, and a dead end."""

from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile

WORKS = """\
[TITLE]
Works
[JUNCTIONS]
inlet 0 0
sa 0 0
sb 0 0
da 0 0
db 0 0
outlet 0 0
town 10 12 day
mid 10 2 day
edge 12 3
lane 14 1 day
farm 15 0.5
[RESERVOIRS]
river 5
[TANKS]
tower 40 3 0.5 6 14 0
[PIPES]
intake river inlet 20 400 120
suck-a inlet sa 2 200 120
suck-b sb inlet 2 200 120
push-a da outlet 3 150 120 0 CV
push-b db outlet 3 150 120 0 CV
main outlet town 900 250 120
riser town tower 400 250 120
loop-1 town mid 300 100 110
loop-2 mid edge 350 100 100
loop-3 edge town 500 200 120
spur-1 edge lane 200 80 100
spur-2 lane farm 200 80 100
[PUMPS]
A sa da HEAD lift
B sb db HEAD lift
[CURVES]
lift 25 42
twin 25 42
weak 25 39
eff 10 60
eff 40 75
[PATTERNS]
day 0.6 1.2 1.4 0.8
flat 2 2
[ENERGY]
Global Price 0.2
[TIMES]
Pattern Timestep 6:00
[OPTIONS]
Units LPS
"""


def works(*changes, extra="", **keys):
    """A scenario on the model above, after each (old, new) change and with extra sections."""
    text = WORKS
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return make_scenario(ModelFile("works.inp", f"{text}{extra}\n[END]\n"), **keys)
