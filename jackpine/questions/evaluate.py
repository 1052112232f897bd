"""Whether a model's intervals hold on rows whose targets are known."""

import math
from typing import Any

import numpy as np

from jackpine.arrays import Booleans
from jackpine.calibration.intervals import Share, clustered_share, critical_value
from jackpine.calibration.labelled import Labelled
from jackpine.errors import InvalidInput, Notice
from jackpine.model.model import Model
from jackpine.options import EvaluateOptions, PredictOptions
from jackpine.questions import new_observations
from jackpine.questions.comparison import compare, losses, rival_losses
from jackpine.questions.costs import check_method, check_work
from jackpine.questions.fresh_rows import checksum, flattery_warnings
from jackpine.questions.predict import predict_rows
from jackpine.questions.query import Context
from jackpine.questions.verdict import is_below, judge
from jackpine.results.evaluation import Coverage, Evaluation, Segment
from jackpine.results.predictions import Predictions
from jackpine.tables import Table
from jackpine.tables.cells.text import counted
from jackpine.tables.encoding.labelled import encode_labelled
from jackpine.tables.encoding.segments import read_segments

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
N_FIFTHS = 5
# That of the interval about each coverage.
COVERAGE_LEVEL = 0.95
# Coverage is clearly short when it is this many standard errors, and this far, below its level.
CLEARLY = float(critical_value(0.99, math.inf))
MATERIAL_SHORTFALL = 0.01
RECALIBRATION_ROWS = Notice(
    "recalibration_rows",
    "The model was recalibrated on these very rows, so their coverage is at its level by "
    "construction, and proves nothing. Evaluate on others.",
)


def evaluate(model: Model, table: Table, options: EvaluateOptions, context: Context) -> Evaluation:
    threads, limits = context.threads, context.limits
    check_work(model, table.n_rows, model.learners.n_outputs, limits)
    check_method(model, None, table.n_rows * model.learners.n_outputs, limits)
    sent = encode_labelled(table, model.schema)
    rows = Labelled(sent.X, sent.y, model.observations_of(sent), sent.weights)
    segments = read_segments(table, model.schema, options.by, sent.places)
    segments.check_count()
    levels = sorted({options.level, *LEVELS})
    requests, lacking = _requests(model, levels)
    answers = predict_rows(model, sent.X, sent.exposures, requests, [], threads)
    asked = answers[levels.index(options.level)]

    warnings = sent.warnings + flattery_warnings(model, sent) + asked.warnings + lacking
    if (done := model.summary.recalibration) and done.checksum == checksum(sent):
        warnings.append(RECALIBRATION_ROWS)
    if n_unknown := int((rows.y < 0).sum()) * bool(asked.classes):
        message = (
            f"{counted(n_unknown, 'row')} had a class that the model lacks, and count as misses."
        )
        warnings.append(Notice("unseen_class", message))
    parts: dict[str, Any] = {}
    everything = np.ones(len(rows), np.bool_)
    if not lacking:
        parts = _coverage(asked, rows, everything).model_dump(exclude_unset=True)
        parts["levels"] = [_coverage(found, rows, everything) for found in answers]
        parts["fifths"] = _by_fifth(asked, rows)
        warnings += _shortfall_warnings(model, options.level, _share(asked, rows, everything))
    if not lacking and asked.classes:
        members = {label: rows.y == index for index, label in enumerate(asked.classes)}
        parts["classes"] = [
            _coverage(asked, rows, m, label=k) for k, m in members.items() if m.any()
        ]
    if not lacking:
        parts |= _verdict(asked, rows, {notice.code for notice in warnings})

    outputs = asked.prediction[:, None] if asked.probability is None else asked.probability
    weights = rows.score_weights
    parts |= model.loss.score(rows.y, outputs, weights, sent.exposures)
    gaps = None
    if options.against is not None:
        theirs, cautions = rival_losses(context.other_model(options.against), model, table, context)
        gaps, warnings = losses(model, rows.y, outputs) - theirs, warnings + cautions
        parts["comparison"] = compare(model, gaps, rows, everything, options.level)

    def of_segment(by: dict[str, Any], chosen: Booleans) -> Segment:
        own = {} if lacking else _coverage(asked, rows, chosen).model_dump(exclude_unset=True)
        own |= model.loss.score(
            rows.y[chosen], outputs[chosen], weights[chosen], sent.exposures[chosen]
        )
        if gaps is not None:
            own["comparison"] = compare(model, gaps, rows, chosen, options.level)
        return Segment(**{"coverage": None, **own, "level": options.level}, by=by)

    if options.by:
        parts["segments"] = [
            of_segment(by, segments.codes == code) for code, by in enumerate(segments.by)
        ]
    return Evaluation(
        **{"coverage": None, **parts, "level": options.level},
        oob=model.summary.oob,
        flagged=float(np.any(list(asked.flags.values()), axis=0).mean()),
        flags={name: float(raised.mean()) for name, raised in asked.flags.items() if raised.any()},
        warnings=warnings,
    )


def _requests(model: Model, levels: list[float]) -> tuple[list[PredictOptions], list[Notice]]:
    """A model with no ranges or sets can still be scored."""
    wanted = {"prediction_set" if model.schema.classes else "prediction_interval": True}
    requests = [PredictOptions.of(level=level, **wanted) for level in levels]
    try:
        new_observations.check_request(model, requests[0])
    except InvalidInput as error:
        return [PredictOptions(level=level) for level in levels], [
            Notice("no_coverage", error.detail)
        ]
    return requests, []


def _share(found: Predictions, rows: Labelled, chosen: Booleans) -> Share:
    if found.prediction_interval:
        lower, upper = found.prediction_interval
        hits = (lower <= rows.y) & (rows.y <= upper)
    else:
        assert found.in_set is not None
        hits = found.in_set[np.arange(len(rows)), rows.y.astype(np.intp)] & (rows.y >= 0)
    weights = rows.score_weights[chosen]
    return clustered_share(hits[chosen], weights, rows.observations[chosen], COVERAGE_LEVEL)


def _coverage(found: Predictions, rows: Labelled, chosen: Booleans, **more: Any) -> Coverage:
    share, weights = _share(found, rows, chosen), rows.score_weights[chosen]
    measures: dict[str, Any]
    if found.prediction_interval:
        lower, upper = found.prediction_interval
        measures = {
            "missed_below": rows.y < lower,
            "missed_above": rows.y > upper,
            "width": upper - lower,
        }
    else:
        assert found.in_set is not None
        measures = {"set_size": found.in_set.sum(axis=1)}
    return Coverage(
        level=found.level,
        n_rows=int(chosen.sum()),
        coverage=share.value,
        coverage_lower=share.lower,
        coverage_upper=share.upper,
        **{name: float(np.average(v[chosen], weights=weights)) for name, v in measures.items()},
        **more,
    )


def _verdict(found: Predictions, rows: Labelled, warned: set[str]) -> dict[str, Any]:
    if warned & {"training_rows", RECALIBRATION_ROWS.code}:
        return {"verdict": None}
    overall = _share(found, rows, np.ones(len(rows), np.bool_))
    verdict = judge(overall, found.level, is_warned="coverage_short" in warned)
    if not found.classes:
        return {"verdict": verdict}
    members = ((label, rows.y == index) for index, label in enumerate(found.classes))
    shares = [(label, _share(found, rows, own)) for label, own in members if own.any()]
    short = [k for k, share in shares if judge(share, found.level, n_tests=len(shares)) == "short"]
    return {"verdict": "short" if short else verdict, "short_classes": short}


def _by_fifth(found: Predictions, rows: Labelled) -> list[Coverage]:
    """By the prediction, or the likeliest class's probability. Equal ones stay together."""
    key = found.prediction if found.probability is None else found.probability.max(axis=1)
    fifths = np.searchsorted(np.sort(key), key) * N_FIFTHS // len(key)
    parts = (fifths == fifth for fifth in np.unique(fifths))
    return [
        _coverage(found, rows, part, lowest=float(key[part].min()), highest=float(key[part].max()))
        for part in parts
    ]


def _shortfall_warnings(model: Model, level: float, share: Share) -> list[Notice]:
    # The model's own calibration rests on finitely many rows too.
    calibrated = model.recalibrated or model.residuals or model.class_sets
    n_calibrated = calibrated.n_effective if calibrated else 1
    noise = math.sqrt(level * (1 - level) * (1 / share.n_effective + 1 / max(n_calibrated, 1)))
    is_material = level - share.value > max(CLEARLY * noise, MATERIAL_SHORTFALL)
    if not (is_material and is_below(share, level)):
        return []
    message = (
        f"At a level of {level:g}, only {share.value:.1%} of these rows were covered. They differ "
        "from the rows that the model was calibrated on, or those were not independent: "
        "recalibrate or fit on rows like these, with `groups` or `time` if they apply."
    )
    return [Notice("coverage_short", message)]
