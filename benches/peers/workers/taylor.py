"""One run of heyoka on Lorenz's system: `taylor.py BITS N END`, with a tolerance of 2^-N. It prints CSV."""

import sys
import time

import heyoka  # type: ignore[import-not-found]


def main() -> None:
    bits, tolerance, end = map(int, sys.argv[1:])
    one, sigma, rho, eight, three, last = (heyoka.real(value, bits) for value in (1, 10, 28, 8, 3, end))
    x, y, z = heyoka.make_vars("x", "y", "z")
    system = [(x, sigma * (y - x)), (y, x * (rho - z) - y), (z, x * y - eight / three * z)]
    options = {"fp_type": heyoka.real, "prec": bits, "tol": heyoka.real(2.0**-tolerance, bits), "compact_mode": True}
    start = time.process_time()
    integrator = heyoka.taylor_adaptive(system, [one] * 3, **options)
    compiled = time.process_time()
    integrator.propagate_until(last)
    solved = time.process_time()
    print("t,x,y,z,compiling,solving")
    print(end, *integrator.state, compiled - start, solved - compiled, sep=",")


if __name__ == "__main__":
    main()
