"""Peak memory of `adcs simulate`, as a run grows longer and as runs grow many."""

from benchmarks._measure import SCENARIO, command_cost, fill_cache, show


def show_growth(scenario: str, option: str, size: int, *fixed: str) -> None:
    peaks_mb = []
    for value in (size, 10 * size):
        peaks_mb.append(command_cost("simulate", scenario, option, str(value), *fixed).peak_mb)
        show(f"{scenario} {option} {value}", peaks_mb[-1], "MB", "under 500")
    show("ten times as much / once", peaks_mb[1] / peaks_mb[0], "×")


def main() -> None:
    fill_cache()
    show_growth(SCENARIO, "--duration", 5000)
    show_growth("dispersed", "--runs", 50, "--threads", "2")


if __name__ == "__main__":
    main()
