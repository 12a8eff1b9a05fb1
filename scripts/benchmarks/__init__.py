"""The benchmarks that scripts/benchmark runs. Each prints its figures and says if they will do."""

from collections.abc import Sequence

from tabulate import tabulate


def show(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title}\n\n{tabulate(rows, headers, floatfmt='.2f')}\n")


def within(what: str, figure: float, most: float) -> bool:
    print(f"{what}: {figure:.2f}, target at most {most:g}: {'met' if figure <= most else 'MISSED'}")
    return figure <= most
