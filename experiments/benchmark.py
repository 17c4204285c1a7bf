"""All speed measurements, as ratios to peers within one run. Use a quiet machine."""

import benchmark_simulator
import benchmark_solver

if __name__ == "__main__":
    benchmark_solver.main()
    benchmark_simulator.main()
