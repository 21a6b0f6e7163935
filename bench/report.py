"""The benchmark's two forms of output: aligned lines as figures arrive, and Markdown tables."""

from collections.abc import Iterable, Sequence

Table = list[dict[str, object]]


def line(title: str, cells: list[str]) -> None:
    print(f"{title:<44}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Prints each row as it arrives, and gives them all for the JSON file."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|---|" + "---:|" * (len(header) - 1), flush=True)
    printed = []
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
        printed.append(dict(zip(header, row, strict=True)))
    print()
    return printed
