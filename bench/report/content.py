"""What a report says under one choice of metric."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bench.report import tables
from bench.report.leaderboard import leaderboard
from bench.report.matrix import Matrix, matrix
from bench.report.overall import overall_ranking
from bench.report.paper import PaperTable, paper_table
from bench.report.pooling import Pool
from bench.report.published import quoted_figures
from bench.report.published_runs import unpublished_lines
from bench.report.tables import ReportTable
from bench.report.variables import variable_errors


@dataclass(frozen=True, eq=False)
class Report:
    """Each part is worked out when it is first asked for. A `metric` of None is each dataset's own."""

    pool: Pool
    metric: str | None = None
    #: "lower" or "higher", for a metric whose name does not tell.
    better: str | None = None
    #: The order of the methods in the paper's table, if the user gave one.
    methods: Sequence[str] = ()
    #: Whether the pool holds all the published rows that match the user's.
    published: bool = False

    @cached_property
    def board(self) -> pd.DataFrame:
        return leaderboard(self.pool, self.metric, self.better)

    @cached_property
    def overall(self) -> pd.DataFrame:
        return overall_ranking(self.board)

    @cached_property
    def matrix(self) -> Matrix | None:
        return matrix(self.board, self.overall)

    @cached_property
    def paper(self) -> PaperTable:
        return paper_table(self.board, self.methods)

    @cached_property
    def quoted(self) -> pd.DataFrame:
        return quoted_figures(self.pool.entries)

    @cached_property
    def variables(self) -> pd.DataFrame:
        return variable_errors(self.pool)

    @cached_property
    def matrix_tables(self) -> list[ReportTable]:
        return [] if self.matrix is None else [tables.matrix_table(self.matrix)]

    @cached_property
    def overall_tables(self) -> list[ReportTable]:
        return tables.overall_tables(self.overall)

    @cached_property
    def setting_tables(self) -> list[ReportTable]:
        return tables.setting_tables(self.board, self.quoted[self.quoted["variable"] == ""])

    @cached_property
    def variable_tables(self) -> list[ReportTable]:
        return tables.variable_tables(self.board, self.variables, self.quoted[self.quoted["variable"] != ""])

    @cached_property
    def unpublished(self) -> list[str]:
        """Lines that say which settings have no published rows, if those were asked for."""
        return list(map(tables.one_line, unpublished_lines(self.pool.entries))) if self.published else []

    @cached_property
    def origin(self) -> str:
        """The commits that the finished trials came from, or "" if none recorded one."""
        trials = self.pool.trials
        recorded = dict.fromkeys(json.loads(text).get("commit") for text in trials["versions"].unique())
        commits = [f"{x[:7]}{' (modified)' * x.endswith('-dirty')}" for x in recorded if x]
        if not commits:
            return ""
        others = ["code of no recorded commit"] * (len(commits) < len(recorded))
        return tables.one_line(
            f"Results from commit{'s' * (len(commits) > 1)} {', '.join(commits + others)}."
        )
