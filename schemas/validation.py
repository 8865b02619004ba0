"""Runs a suite through Great Expectations, and words its failures."""

import gc
import os
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, TypedDict

import polars as pl

from tocsin.schemas.errors import QualityError
from tocsin.schemas.rules import OTHERS, Rule, Suite

_SAMPLE_ROWS = 5
_SAMPLE_COLUMNS = 8

# A Great Expectations context that is shared between threads gives wrong results in silence.
_LOCK = threading.Lock()


class CheckRecord(TypedDict):
    stage: str
    suite: str
    expectation: str
    column: str
    rows: int
    success: bool
    demand: str


def validate(name: str, suite: Suite, frame: pl.DataFrame, stage: str) -> list[CheckRecord]:
    heading = f'The stage "{stage}" made a table that failed the quality suite "{name}", so nothing was published.'
    if breaches := suite.contract.breaches(frame):
        raise QualityError(f"{heading}\nIts columns are wrong: {'; '.join(breaches)}.")
    if frame.is_empty() and not suite.may_be_empty:
        raise QualityError(f"{heading}\nIt has no rows.")

    others = suite.contract.other_columns(frame)
    by_place = frame.schema.get("place") == pl.String
    rules = [(rule, columns) for rule in suite.all_rules(by_place) if (columns := _expand(rule, others))]
    readings = frame.select(
        rule.read(_by_position(frame, columns)).alias(f"rule_{number}") for number, (rule, columns) in enumerate(rules)
    )
    with _LOCK:
        offenders = _judge([rule for rule, _ in rules], readings)
    if offenders:
        failures = [_describe(*rules[number], frame, suite.contract.key, rows) for number, rows in offenders.items()]
        raise QualityError("\n".join([heading, *failures]))
    return [
        CheckRecord(
            stage=stage,
            suite=name,
            expectation=rule.expectation,
            column=", ".join(rule.columns),
            rows=frame.height,
            success=True,
            demand=rule.demand,
        )
        for rule, _ in rules
    ]


def prepare_checks() -> None:
    """Load Great Expectations now. Otherwise the first check does."""
    with _LOCK:
        _context()


def _expand(rule: Rule, others: Sequence[str]) -> list[str]:
    return [name for column in rule.columns for name in (others if column == OTHERS else [column])]


def _by_position(frame: pl.DataFrame, columns: Sequence[str]) -> list[pl.Expr]:
    # pl.col would take a user's variable named "*" or "^a$" for a pattern.
    return [pl.nth(frame.get_column_index(column)) for column in columns]


@cache
def _context() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # The import makes a million long-lived objects, and the collector's passes over them take a fifth of its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            import great_expectations as gx
            from great_expectations.data_context.types import base
    finally:
        if collecting:
            gc.enable()

    settings = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    return gx.get_context(project_config=settings, mode="ephemeral")


def _judge(rules: Sequence[Rule], readings: pl.DataFrame) -> dict[int, list[int]]:
    """The rows that break each failed rule, by the rule's number.

    This is the validator that a `Batch` wraps. A `Batch` would hash the table first, and an `ExpectationSuite` would
    compare each expectation with every other, which together take longer than the checks.
    """
    context = _context()
    from great_expectations.execution_engine.pandas_execution_engine import PandasExecutionEngine
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
    from great_expectations.validator.validator import Validator

    engine = PandasExecutionEngine()
    engine.load_batch_data("readings", readings.to_pandas())
    validator = Validator(engine, data_context=context)

    def verdicts(numbers: Sequence[int], result_format: str) -> list[Any]:
        expectations = [
            ExpectationConfiguration(rules[n].expectation, {"column": readings.columns[n], **rules[n].arguments})
            for n in numbers
        ]
        return validator.graph_validate(expectations, {"result_format": result_format})

    first = verdicts(range(len(rules)), "BOOLEAN_ONLY")
    passed = {verdict.expectation_config.kwargs["column"] for verdict in first if verdict.success}
    offenders = {}
    for number, column in enumerate(readings.columns):
        if column not in passed:
            (verdict,) = verdicts([number], "COMPLETE")
            if "unexpected_index_list" not in verdict.result:
                raise RuntimeError(f"Great Expectations could not run {rules[number]}: {verdict.exception_info}")
            offenders[number] = verdict.result["unexpected_index_list"]
    return offenders


def _describe(rule: Rule, columns: Sequence[str], frame: pl.DataFrame, key: Sequence[str], rows: list[int]) -> str:
    sample = frame[rows[:_SAMPLE_ROWS]]
    if rule.expectation != "expect_column_values_to_be_unique":
        columns = _culprits(rule, columns, sample)[:_SAMPLE_COLUMNS]
    named = ", ".join(f'"{column}"' for column in columns)
    lines = [f"{named} must {rule.demand} ({rule.expectation}). {len(rows):,} of {frame.height:,} rows fail:"]
    for row in sample.iter_rows(named=True):
        cells = (f"{name}={'null' if row[name] is None else row[name]}" for name in dict.fromkeys([*key, *columns]))
        lines.append(f"  {', '.join(cells)}")
    return "\n".join(lines)


def _culprits(rule: Rule, columns: Sequence[str], sample: pl.DataFrame) -> list[str]:
    """The columns that alone give a sample row the reading that it failed on."""
    values = _by_position(sample, columns)
    reading = sample.select(rule.read(values)).to_series().alias("reading")
    return [
        column
        for column, value in zip(columns, values, strict=True)
        if sample.select(rule.read([value]).eq_missing(reading).any()).item()
    ]
