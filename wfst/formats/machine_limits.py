"""How large a machine file may be. A few bytes must not be able to ask for all the memory there is."""

from wfst.errors import LimitError

FILE_STATE_LIMIT = 50_000_000
TIE_LIMIT = 200_000_000
NESTING_LIMIT = 100
LOOP_LIMIT = 2_000_000


def check_state_count(count: int) -> None:
    if count > FILE_STATE_LIMIT:
        raise LimitError(
            f"the machine passes the limit of {FILE_STATE_LIMIT:,} states in a file; keep its parts apart"
        )


def check_tie_count(rows: int, width: int) -> None:
    if rows * width > TIE_LIMIT:
        raise LimitError(
            f"{rows:,} weights with up to {width:,} factors each pass the limit of {TIE_LIMIT:,} ties; "
            "multiply some factors into one expression"
        )


def check_loop(states_and_arcs: int) -> None:
    """A loop holds its body twice, so each level of loops doubles a machine."""
    if states_and_arcs > LOOP_LIMIT:
        raise LimitError(
            f"the body passes the limit of {LOOP_LIMIT:,} states and arcs; join its end to its start instead"
        )


def check_nesting(depth: int) -> None:
    if depth > NESTING_LIMIT:
        raise LimitError(
            f"operators are nested past the limit of {NESTING_LIMIT}; save a part as its own file"
        )
