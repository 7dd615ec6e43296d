"""Measure the longest that Ctrl-C could wait in a large fit: python benchmarks/interrupt.py.

A timer asks for attention every 20 ms. Python gives it only between calls into compiled code, as
it does for Ctrl-C, so the longest gap between two answers is the longest wait.
"""

import signal
import time
import warnings

import numpy as np

import survform as sf

SUBJECTS = 100_000
SECONDS_EACH = 6
FITS = [
    (sf.hazard, "z1 + z2 + z3"),
    (sf.hazard, "tv(z1) + z2"),
    (sf.hazard, "tv(z2) + aft(z1) + add(z3)"),
    (sf.dynamic, "tv(z1) + z2"),
    (sf.yang_prentice, "z1 + z2"),
    (sf.cloglog, "z1 + tt(z1, 'log')"),
    (sf.assisted_cox, "z1 + z2"),
]


def longest_wait(build, formula, data):
    # Processor time, so that other work on the machine does not count.
    answers = [time.process_time()]

    def answer(*_):
        answers.append(time.process_time())
        if answers[-1] - answers[0] > SECONDS_EACH:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, answer)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        build(formula, data).fit()
    except KeyboardInterrupt:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return np.diff([*answers, time.process_time()]).max()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = sf.datasets.simulate("shape_invariant", SUBJECTS, covariates="uniform")
    for build, terms in FITS:
        wait = longest_wait(build, f"Surv(time, status) ~ {terms}", data)
        print(f"{build.__name__:14} {terms:28} {wait:.2f} s")
