"""Tables as the manual has them."""

from collections.abc import Iterable, Sequence


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = heading, ["---"] * len(heading), *rows
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
