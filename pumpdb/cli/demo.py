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
    from pumpdb.api.demo import PLAIN, ROBUST, build_and_ask

    headings = {
        ROBUST: "The cheapest days that also hold with 2% more or less demand, and with a finer step",
        PLAIN: "The cheapest day of all, which counts on the forecast being exact",
    }
    for name, heading in headings.items():
        note(f'Building "{name}", unless it is there already.')
        with shown_progress() as progress:
            answer = build_and_ask(name, warehouse=warehouse, workers=workers, progress=progress)
        # JSON and CSV hold one table.
        if name == ROBUST or output is Format.TABLE:
            note(f"\n{heading}:")
            print_answer(answer, output)
            note("")
    place = "" if warehouse == DEFAULT_WAREHOUSE else f' --warehouse "{warehouse}"'
    note("Try next:\n" + "\n".join(f"  pumpdb {command}{place}" for command in _NEXT))
