"""The studies of docs/results.md: what each runs, and how to read what it prints."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Study:
    title: str
    commands: list[str]
    method: str


INTRODUCTION = """\
# Results

`python -m benchmarks.report` writes this page. To run a study again, use `make
install-benchmarks` and add `--run STUDY`. `FOLDER` holds public tables, with a `manifest.json`
that gives each one's `file`, `target`, `task` and number of `columns`.

The machine is a virtual one with two AMD EPYC cores and 24 GiB. Its speed drifts by up to a half,
so trust the ratios more than the times. A level is 0.95 unless it is named.
"""

STUDIES = {
    "coverage": Study(
        "The expected prediction",
        ["benchmarks.coverage --data FOLDER", "benchmarks.coverage_report"],
        """\
Each setting draws many training sets, and asks each model about the same 40 rows. An interval
covers if it holds the mean prediction of the other models. A real table serves as a population
by drawing its rows with replacement. Ratio is the mean standard error over the true deviation.
Error is the root mean square of (ratio - 1), and net error takes out the simulation's own
noise.

The estimator's constants come from other functions and seeds, those of `benchmarks.tuning`.""",
    ),
    "true-mean": Study(
        "The true mean",
        ["benchmarks.true_mean FOLDER"],
        """\
Boosted learners with `covers: "true_mean"`, beside stochtree's BART and an early-stopped
LightGBM. No setting here played a part in the design, though the real tables did, with other
means.""",
    ),
    "boosted": Study(
        "Boosted learners",
        [
            "benchmarks.boosting_accuracy FOLDER",
            "benchmarks.boosting_scale",
            "benchmarks.boosting_grower",
            "benchmarks.boosting_shape",
        ],
        """\
Held-out loss beside an early-stopped LightGBM; a fit of 100,000 x 20 on one thread; the time
to grow one learner; and what it costs to choose depth and steps on the whole table (`own`),
and not on another (`fixed`).""",
    ),
    "held-out": Study(
        "Forests on real tables",
        ["benchmarks.held_out FOLDER"],
        """\
Default options, with a fifth of each table held out. The reference is scikit-learn's default
forest. Five of these tables also served in the estimator's tuning.""",
    ),
    "dependence": Study(
        "Groups, series and weights",
        ["benchmarks.dependence --sets 30"],
        """\
Each setting is fitted with and without its option. Confidence intervals are judged against the
expected prediction. Ranges and the reported RMSE are judged on rows of new groups.""",
    ),
    "warnings": Study(
        "False warnings",
        ["benchmarks.false_warnings --tables 300 --no-timing"],
        "Simulated tables of mixed kinds, whose rows are independent.",
    ),
    "ranges": Study(
        "Ranges for a new observation",
        ["benchmarks.ranges FOLDER"],
        """\
quantile-forest runs with its defaults and with leaves of five rows. MAPIE runs conformalized
quantile regression on LightGBM.

winequality-red.csv holds 240 copies of its own rows, which quantile-forest's leaves of one row
recall. That is the whole of its lead there.""",
    ),
    "sets": Study(
        "Prediction sets",
        ["benchmarks.prediction_sets FOLDER"],
        """\
MAPIE runs five-fold cross-conformal sets on scikit-learn's forest. Those promise the level
over all rows, and not for each class.""",
    ),
    "importance": Study(
        "Importance",
        ["benchmarks.importance --sets 30"],
        "A feature is found when its `lower` is above 0.",
    ),
    "extrapolation": Study(
        "The extrapolation flag",
        ["benchmarks.extrapolation FOLDER"],
        """\
The share of rows that are flagged. Ordinary rows are held out of the fit. An unusual row has
one feature in its outer tenth, and a second moved to the twentieth that their correlation
speaks against.""",
    ),
    "ensembles": Study(
        "Other ensembles",
        ["benchmarks.ensembles"],
        """\
Statistics of 100 values with 500 resamples, and scikit-learn's trees on 200 rows of Friedman #1.
Subsamples hold half the rows. Ratio is the mean standard error over the true one.""",
    ),
    "speed": Study(
        "Speed",
        ["benchmarks.speed --parts large batch --slow-repeats 1"],
        """\
Friedman #1, with the same trees, subsample, leaf, features a split and two threads for every
tool. The tools take turns, and the figures are medians. Jackpine is timed over HTTP, with
calibration, checks and a durable commit, in JSON unless the Python client is named. The peers
are timed in process, and YDF computes no variances. The cores are shared, so a ratio can move by a
third from one run to the next.

On paper, a row's walk down a tree is 9 instructions for the top five levels, 9 steps of 9 for the
rest, and about 80 to set out and finish: 10 ns at five a cycle and 3.5 GHz, against 13 ns of CPU
time measured. It reads 70 bytes from memory, and most steps wait for the second cache. Growing a
tree of 5,000 x 20 needs under 2 million cycles and takes about 1.4 ms, or 5 million. Its rows fit
the second cache, so instructions and mispredicted branches bound it. The waits are inferred from
sampled profiles. The processor is a fifth-generation AMD EPYC, with AVX-512.""",
    ),
    "scale": Study(
        "Large tables",
        [
            "benchmarks.scale --data FOLDER --parts ames",
            "benchmarks.beside_baseline --baseline CHECKOUT --data FOLDER --baseline-queries 50000"
            " --starts 5",
        ],
        """\
Default options and two threads, over HTTP. scikit-learn grows as many trees of the same size,
and computes no variances. The baseline is 0.1.0. The tables of diamonds and of a million rows are
single runs.""",
    ),
    "batches": Study(
        "Large batches",
        ["benchmarks.batches"],
        """\
The model has 100 trees, so that what shows is the cost of the format. The command sends a file in
pieces, and its memory should not grow with the file.""",
    ),
    "cluster": Study(
        "Dask",
        ["benchmarks.cluster --rows 1000000"],
        """\
Medians of five fits, from the encoded table to the model, with two threads on the server and one on
each worker. All share two cores, so sixteen workers are rehearsed: one worker with 16 threads
sleeps for each task's measured time, and returns its recorded result. That leaves out the network,
and the workers' fetching of the table from each other. Boosted learners gain less, because each
step of their tuning waits for the last. This virtual machine is slow to supply memory that has lain
free for a few seconds, which can add a second to a fit on any number of workers.

Serial is the CPU time of the server and the scheduler in one fit. Amdahl's gain, for 16, supposes
that none of it runs on a second core or while workers are busy, and that tasks never wait.""",
    ),
    "load": Study(
        "Load and crashes",
        ["benchmarks.load --postgresql URL --kills 10"],
        """\
32 clients put every kind of question to both kinds of learner, while large fits run. Then the
server gets SIGKILL at random moments of fits, uploads and imports. Everything that it
acknowledged is read back, and each model is compared with an undisturbed fit. Clients, server
and database share the machine.""",
    ),
}
