"""The quantile solver beside cvxpy with Clarabel, statsmodels, and R's quantreg and conquer, all on one thread.

    python -m benchmarks.solver [--market M --home DIR]

With a market that the `paper` model has been run on, its real hourly and pooled problems replace the simulated ones.
Only cvxpy solves the same joint problem. The others fit each level alone, which is easier, so compare our
unsmoothed objective with theirs.
Each solver runs in a process of its own, for its peak memory (on Linux); times leave out start-up.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

LEVELS = np.arange(1, 100) / 100
R_FITS = {
    "quantreg": "quantreg::rq.fit.pfnb(cbind(1, x), y, levels)$coefficients",
    "conquer": "conquer::conquer.process(x, y, levels)$coeff",
}
R_SCRIPT = """data <- as.matrix(read.csv("{data}", header = FALSE))
x <- data[, -1]; y <- data[, 1]; levels <- (1:99) / 100
loadNamespace("{package}"); seconds <- Inf
for (repetition in 1:{repeats}) seconds <- min(seconds, sum(system.time(fit <- {fit})[1:2]))
r <- y - cbind(1, x) %*% fit
peak <- gsub("[^0-9]", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))
cat("\\n", seconds, peak, format(sum(r %*% levels) - sum(r[r < 0]), digits = 15))"""


def simulated(rows, hours):
    """Calendar dummies, two stand-ins for lags, and heavy-tailed noise."""
    generator, (day, hour) = np.random.default_rng(0), np.divmod(np.arange(rows)[:, None], hours)
    calendar = [
        day % 7 == np.arange(1, 7),
        day % 365 * 12 // 365 == np.arange(1, 12),
        day % 61 == np.arange(3),
        hour == np.arange(1, hours),
    ]
    regressors = np.hstack([*calendar, generator.normal([2.7, 3.5], [0.15, 0.4], (rows, 2))[:, : 1 + (hours == 1)]])
    noise = 0.04 * generator.standard_t(4, rows) * (1 + 0.5 * np.sin(2 * np.pi * day[:, 0] / 365))
    return regressors, 2.7 + regressors @ generator.normal(0, 0.05, regressors.shape[1]) + noise


def real(home, name):
    """The paper model's problem for the hour from 17:00, and one like the pooled model's."""
    from tailwatt.days import clock
    from tailwatt.frames import unpack
    from tailwatt.home import Home
    from tailwatt.warehouse.markets import find_market
    from tailwatt.warehouse.tables.forecast import FEATURES

    with Home(home).warehouse.reading() as session:
        market, rows = find_market(session, name), session.read(FEATURES, {"market": name, "model": "paper"})
    table = unpack(rows["features"]).filter(regex="^(?!.*exact)").assign(target=np.log(rows["load_mw"] / 1000)).dropna()
    hours = clock(rows["interval_start"][table.index], market.timezone).hour.to_numpy()
    hourly, pooled = table[hours == 17][:730], table.drop(columns="price_lag")
    pooled = pooled.assign(**{f"hour_{hour}": 1.0 * (hours == hour) for hour in range(1, 24)})[:21_672]
    return [(part.drop(columns="target").to_numpy(), part["target"].to_numpy()) for part in (hourly, pooled)]


def tailwatt(regressors, target, slope_penalty, intercept_penalty):
    from tailwatt.forecast import fit_quantiles

    fit = fit_quantiles(regressors, target, LEVELS, slope_penalty=slope_penalty, intercept_penalty=intercept_penalty)
    assert fit.converged
    return fit.objective


def cvxpy(regressors, target, slope_penalty, intercept_penalty):
    import cvxpy as cp

    slopes, intercepts = cp.Variable((regressors.shape[1], len(LEVELS))), cp.Variable((1, len(LEVELS)))
    residuals = target[:, None] - regressors @ slopes - np.ones((len(target), 1)) @ intercepts
    cost = cp.sum(cp.pos(residuals)) + cp.sum(residuals @ (LEVELS - 1))
    cost += slope_penalty * cp.sum_squares(cp.diff(slopes, axis=1))
    cost += intercept_penalty * cp.sum_squares(cp.diff(intercepts, 2, axis=1))
    return cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL, canon_backend="SCIPY", max_threads=1)


def statsmodels(regressors, target, *penalties):
    from statsmodels.regression.quantile_regression import QuantReg

    model = QuantReg(target, np.column_stack([np.ones(len(target)), regressors]))
    residuals = np.column_stack([model.fit(level).resid for level in LEVELS])
    return (residuals @ LEVELS).sum() - residuals[residuals < 0].sum()


def time_here(name, data, repeats, penalties):
    table, solve, seconds = np.loadtxt(data, delimiter=","), globals()[name], np.inf
    __import__({"statsmodels": "statsmodels.api"}.get(name, name))
    for _ in range(repeats):
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            objective = solve(table[:, 1:], table[:, 0], *penalties)
        seconds = min(seconds, time.process_time() - began)
    print(seconds, Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0], objective)


def measure(name, data, repeats, penalties=()):
    """CPU seconds, megabytes and objective; or None where the solver is not installed."""
    if name in R_FITS:
        command = ["Rscript", "-e", R_SCRIPT.format(data=data, package=name, fit=R_FITS[name], repeats=repeats)]
    else:
        command = [
            sys.executable,
            "-c",
            f"from benchmarks.solver import *; time_here({name!r}, {str(data)!r}, {repeats}, {penalties})",
        ]
    if not shutil.which(command[0]):
        return None
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    try:
        # quantreg can loop for ever on few rows.
        finished = subprocess.run(command, capture_output=True, env=os.environ | threads, timeout=180)
    except subprocess.TimeoutExpired:
        return None
    if finished.returncode:
        return None
    seconds, kilobytes, objective = map(float, finished.stdout.split()[-3:])
    return seconds, kilobytes / 1e3, objective


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--market")
    parser.add_argument("--home")
    arguments = parser.parse_args()
    problems = (
        real(arguments.home, arguments.market) if arguments.market else [simulated(730, 1), simulated(21_672, 24)]
    )
    for regressors, target in problems:
        small = len(target) < 1000
        smoothings = {"strong": (1e6, 5e5 if small else 1e8), "weak": (10, 10), "none": (0, 0)}
        runs = [("tailwatt", name) for name in smoothings] + [("quantreg", "none"), ("conquer", "none")]
        runs += [("cvxpy", "strong"), ("cvxpy", "weak"), ("statsmodels", "none")] * small
        print(
            f"\n{arguments.market or 'Simulated'}: {len(target):,} rows × {regressors.shape[1]} regressors × 99 levels"
        )
        print(f"{'solver':12}{'smoothing':10}{'seconds':>9}{'MB':>7}{'objective':>17}  time over ours (strong, weak)")
        with tempfile.TemporaryDirectory() as folder:
            data, ours = Path(folder) / "data.csv", []
            np.savetxt(data, np.column_stack([target, regressors]), delimiter=",")
            for name, smoothing in runs:
                repeats = 1 if name in ("cvxpy", "statsmodels") else 5 if small else 2
                if not (found := measure(name, data, repeats, smoothings[smoothing])):
                    print(f"{name:12}skipped: it is not installed, or it failed")
                    continue
                ours += [found[0]] * (name == "tailwatt")
                ratios = "" if name == "tailwatt" else ", ".join(f"{found[0] / own:.1f}" for own in ours[:2])
                print(f"{name:12}{smoothing:10}{found[0]:9.4f}{found[1]:7.0f}{found[2]:17.7f}  {ratios}", flush=True)


if __name__ == "__main__":
    main()
