"""rigapp taps"""

from typing import Annotated

import typer


def command(
    order: Annotated[int, typer.Argument(min=2, max=24, help="The m-sequence's order.")],
    rows: Annotated[int, typer.Option(min=1, max=512, help="Checks from top to bottom.")] = 16,
    columns: Annotated[int, typer.Option(min=1, max=512, help="Checks from left to right.")] = 16,
    lags: Annotated[int, typer.Option(min=1, help="The length of the map, in steps.")] = 16,
    count: Annotated[int, typer.Option(min=1, max=5000, help="How many taps, from the smallest up.")] = 20,
) -> None:
    """List the taps that give a maximal sequence, with a score for their second-order aliases."""
    from itertools import islice

    from rigapp.stimuli.shift_register import alias_score, valid_taps

    offset = 2**order // (rows * columns)
    taps = islice(valid_taps(order), count)
    if offset <= lags:
        print(f"Valid taps of order {order}: {', '.join(map(str, taps))}")
        print(
            f"They have no score for {rows}x{columns} checks, which would be {offset} steps apart: "
            f"too few for {lags} lags. Give --rows, --columns and --lags."
        )
        return
    print(f"Order {order}, {rows}x{columns} checks {offset} steps apart, {lags} lags. A low score is good.")
    print(f"{'tap':>8}  {'score':>6}")
    scores = {}
    for tap in taps:
        scores[tap] = alias_score(order, tap, rows, columns, lags)
        print(f"{tap:>8}  {scores[tap]:>6.2f}")
    print(f"Best of these: {', '.join(map(str, sorted(scores, key=scores.__getitem__)[:4]))}")
