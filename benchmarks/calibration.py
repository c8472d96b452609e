"""The gyroless calibration of 930 s, once compiled: the work alone, and the whole command."""

import adcs
from benchmarks._measure import command_cost, in_turns, show, wall_s

SCENARIO = "gyroless_calibration"


def main() -> None:
    scenario = adcs.load_scenario(SCENARIO, simulated=True)
    adcs.calibrate(scenario)  # compiles, or loads the cache
    filter_s, whole_s, flight_s, command_s = in_turns(
        lambda: float(adcs.calibrate(scenario)[1]["timing"]["loop_wall_s"]),
        lambda: wall_s(lambda: adcs.calibrate(scenario)),
        lambda: wall_s(lambda: adcs.simulate(scenario)),
        lambda: command_cost("calibrate", SCENARIO).wall_s,
    )
    show(f"{SCENARIO}, flown and calibrated", whole_s, "s", "under 2")
    show("the filter's two passes alone", filter_s, "s")
    show("flown and calibrated / only flown", whole_s / flight_s, "×")
    show("the command, from start to report", command_s, "s")


if __name__ == "__main__":
    main()
