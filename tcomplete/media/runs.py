"""Lists of numbers, written as the runs that flags take."""


def format_runs(numbers: tuple[int, ...] | list[int]) -> str:
    """Sorted numbers as `parse_spans` reads them."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
