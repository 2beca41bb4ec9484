"""`pumpdb demo`."""

from pumpdb.cli.asking import print_answer
from pumpdb.cli.build import WorkersOption
from pumpdb.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, note
from pumpdb.cli.progress import shown_progress

_NEXT = (
    "best anytown-robust --max-starts 1",
    "best anytown --profile base --profile summer --top 3",
    "tradeoff anytown",
    "dashboard",
)


def demo(
    workers: WorkersOption = None, warehouse: WarehouseOption = DEFAULT_WAREHOUSE, output: FormatOption = Format.TABLE
) -> None:
    """Build the Any Town example and show its best schedules, the robust ones first.

    The first run also compiles the solver. Later ones find the build there already.

    Example: pumpdb demo --warehouse demo-warehouse
    """
    from pumpdb.api import demo
    from pumpdb.query import Warehouse

    with shown_progress() as progress:
        answer = demo.demo(warehouse=warehouse, workers=workers, progress=progress)
    note(f'\nThe cheapest days that also hold with 2% more or less demand, and a finer step ("{demo.ROBUST}"):')
    print_answer(answer, output)
    if output is Format.TABLE:
        note(f'\nThe cheapest day of all, which counts on the forecast being exact ("{demo.PLAIN}"):')
        print_answer(Warehouse(warehouse).best(demo.PLAIN), output)
    place = "" if warehouse == DEFAULT_WAREHOUSE else f' --warehouse "{warehouse}"'
    note("\nTry next:\n" + "\n".join(f"  pumpdb {command}{place}" for command in _NEXT))
