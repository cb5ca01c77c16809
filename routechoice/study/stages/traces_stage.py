"""The stage that matches GPS traces, whose trips then are the scenario's."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import InputError
from ...io.traces_reader import read_traces
from ...mapmatching.match import checked_settings, match_traces, system_of_points
from ...report.chapters.gps_traces import traces_chapter
from ...tables.archives import MAX_UNPACKED_MB
from ...utils.progress import log
from ..state import Study


@dataclass(frozen=True)
class TraceOptions:
    """The arguments of ``read_traces`` and of ``match_traces``."""

    source: str | os.PathLike[str]
    columns: Mapping[str, str] | None = None
    crs: str | int | None = None
    encoding: str | None = None
    max_unpacked_mb: float = MAX_UNPACKED_MB
    accuracy: float | None = None
    max_gap: float = 300.0
    max_stop: float = 300.0


def check(study: Study) -> None:
    options: TraceOptions = study.file.call("traces")
    with study.file.error_context("traces"):
        if "trips" in study.file.sections:
            raise InputError("its trips would replace those of [trips]. Remove one of the two.")
        checked_settings(options.accuracy, options.max_gap, options.max_stop)
        traces = read_traces(
            options.source,
            columns=options.columns,
            crs=options.crs,
            encoding=options.encoding,
            max_unpacked_mb=options.max_unpacked_mb,
        )
        system_of_points(study.scenario.network, traces)
    study.results["traces"] = traces


def run(study: Study) -> None:
    options: TraceOptions = study.file.call("traces")
    log.info("Matching the GPS traces")
    with study.file.error_context("traces"):
        matched = match_traces(
            study.scenario.network,
            study.results["traces"],
            accuracy=options.accuracy,
            max_gap=options.max_gap,
            max_stop=options.max_stop,
            threads=study.threads,
            client=study.client,
        )
        if len(matched.trips) == 0:
            reason = matched.traces["reason"].mode()[0]
            raise InputError(
                f"no trace gave a trip. The commonest reason is: {reason}. Check the traces' "
                "times and coordinates, and that the network covers them."
            )
    study.replace_inputs(trips=matched.trips)
    study.chapters.append(traces_chapter(matched, study.base_map))
    study.files["matched_trips.parquet"] = matched.trips.to_frame().to_parquet
    study.files["matched_points.parquet"] = matched.points.to_parquet
