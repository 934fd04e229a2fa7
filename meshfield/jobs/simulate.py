"""The main job: a mesh file in, files of fields out."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from typing import Any

from meshfield.errors import SettingError
from meshfield.jobs.build import Progress
from meshfield.jobs.data.resuming import note_latitudes, with_earlier_fit
from meshfield.jobs.finishing import Finisher, Realization
from meshfield.jobs.model import build_model, in_time
from meshfield.jobs.outputs.chunks import resumable_store
from meshfield.jobs.outputs.destinations import Destination, Kind, check_decks, plan_destinations
from meshfield.jobs.outputs.record import Record, difference, engine_of, resumable_record
from meshfield.jobs.outputs.sink import Sink
from meshfield.jobs.outputs.sinks import open_sinks
from meshfield.jobs.outputs.writer import Writer
from meshfield.options import checked
from meshfield.options.rules import check_data_options
from meshfield.options.seeds import draw_seed
from meshfield.options.settings import Settings
from meshfield.runtime.threads import use_threads


class SimulationJob:
    """Making one checks the outputs and reads the inputs; `run` does the long work."""

    def __init__(self, source: str, outputs: Sequence[str], settings: Settings) -> None:
        check_data_options(settings)
        self.settings = settings
        self.destinations = plan_destinations(source, outputs, settings)
        with use_threads(settings.threads):
            self._writer = self._open(source)
        self.surface, self.target = self._writer.surface, self._writer.target
        self._at = self.target if settings.at else None
        self._writer.check(self.destinations)
        check_decks(self.destinations, self.target, settings)
        self._baker = None
        if settings.bake:
            from meshfield.jobs.baking import Baker

            self._baker = Baker(self.surface, settings)
        journal, record = self._writer.journal, self.record
        self._done = {each: self._existing(each) for each in self.destinations if settings.resume}
        paths = {each.member(n): n for each, done in self._done.items() for n in sorted(done)}
        found = {path: resumable_record(path, number, journal) for path, number in paths.items()}
        for each in self._done:
            if each.kind is Kind.STORE and (
                begun := resumable_store(each.path, settings.realization_numbers)
            ):
                found[each.path] = begun
        earlier = next(iter(found.values()), {})
        seed = earlier.get("seed") if settings.seed is None else settings.seed
        self.seed_was_drawn = not isinstance(seed, int)
        self.seed = record["seed"] = seed if isinstance(seed, int) else draw_seed()
        if earlier:
            self._keep_engine(earlier)
            self.settings = with_earlier_fit(self.settings, record, earlier)
        self._earlier = earlier
        for path in found:
            if reason := difference(path, found[path], record):
                raise SettingError(
                    f"Cannot resume: {reason}. "
                    "Use the first run's settings, or drop --resume to replace the files."
                )

    @property
    def record(self) -> Record:
        return self._writer.record

    def _open(self, source: str) -> Writer:
        return Writer(source, self.settings)

    def _keep_engine(self, earlier: Record) -> None:
        """A set keeps its engine, whatever the default has become."""
        engine = self.record["engine"] = self.settings.engine or engine_of(earlier)
        # Naming the engine would undo a refit. The files of several variables name no one engine.
        if not earlier.get("mixture_refitted") and "variables" not in earlier["settings"]:
            self.settings = replace(self.settings, engine=checked("engine", engine))

    def _finisher(self) -> Callable[[Any, int], Realization]:
        return Finisher(self.target, self.settings)

    def _build(self, progress: Progress) -> tuple[Any, Any]:
        """The sampler, and the report on its data."""
        model, data_report = build_model(self.surface, self.settings, progress)
        self.record["engine"] = getattr(model, "simulator", model).engine.name
        if data_report and data_report.get("mixture_refitted"):
            self.record["mixture_refitted"] = True
        note_latitudes(self.record, self._earlier, data_report or {})
        return in_time(model, self.settings), data_report

    def _existing(self, destination: Destination) -> set[int]:
        numbers = self.settings.realization_numbers if destination.has_members else ()
        return {number for number in numbers if destination.member(number).exists()}

    def run(self, progress: Progress) -> dict[str, Any]:
        """Write every output, and return a JSON-ready report."""
        settings = self.settings
        with ExitStack() as held:
            held.enter_context(use_threads(settings.threads))
            sinks = open_sinks(self.destinations, self._writer, self._done, held)
            finisher = self._finisher()
            tally = _Tally(progress, sum(map(len, self._runs_wanted(sinks))), settings.counted)
            client = self._connect(held)
            model, data_report = self._build(tally.within)
            for sink in sinks:
                sink.start(held)
            self._fill(sinks, model, client, finisher, tally)
            report = model.report(self.seed, self._at)
            if self._baker:
                report["textures"] = list(self._baker.write(model, self.seed))
            for sink in sinks:
                sink.finish()
        return {
            "seed": self.seed,
            "vertices": len(self.target.vertices),
            "cells": self._writer.domain.count(on_cells=True),
            "in_region": len(self._writer.domain.rows(settings.on_cells))
            if settings.region
            else None,
            "on": settings.or_default("on"),
            "name": settings.array_name,
            "first": settings.first_realization,
            "realizations": settings.count,
            "computed": tally.total,
            **report,
            "data": data_report,
            "outputs": [destination.text for destination in self.destinations],
        }

    def _runs_wanted(self, sinks: list[Sink]) -> list[range]:
        """The stretches of consecutive realizations that some sink needs."""
        numbers = self.settings.realization_numbers
        if any(sink.wants_all for sink in sinks):
            return [numbers]
        runs, start = [], numbers.start
        for wanted, members in groupby(numbers, lambda n: any(sink.wants(n) for sink in sinks)):
            stop = start + sum(1 for _ in members)
            if wanted:
                runs.append(range(start, stop))
            start = stop
        return runs

    def _connect(self, held: ExitStack) -> Any:
        if not self.settings.scheduler:
            return None
        from meshfield.field.cluster import connect

        return held.enter_context(connect(self.settings.scheduler))

    def _fill(
        self, sinks: list[Sink], model: Any, client: Any, finisher: Any, tally: "_Tally"
    ) -> None:
        """Hand every realization to the sinks that want it."""
        theirs: list[Sink] = []
        if client is not None:
            from meshfield.field.cluster import OnCluster
            from meshfield.jobs.on_workers import fill_on_workers, workers_sinks

            how = model, self._at, self.seed, finisher
            model = OnCluster(client, model, tally.within)
            if theirs := workers_sinks(sinks, model, self.settings.count):
                fill_on_workers(theirs, model, self._runs_wanted(theirs), how, tally.count)
        ours = [sink for sink in sinks if sink not in theirs]
        for run in self._runs_wanted(ours):
            for first, batch in model.batches(self.seed, len(run), run.start, self._at):
                for number, values in enumerate(batch, first):
                    realization = finisher(values, number)
                    for sink in ours:
                        if sink.wants(number):
                            sink.add(realization)
                    tally.count(0 if theirs else 1)


class _Tally:
    """Shows the model's own stages until the first field is out, then the count of fields.

    Whenever the next field is over a second away, it shows the model's stages again.
    """

    def __init__(self, progress: Progress, total: int, counted: str) -> None:
        self._progress, self.total, self._counted, self._done = progress, total, counted, 0
        self._silent_until = 0.0

    def within(self, stage: str, fraction: float) -> None:
        if time.monotonic() >= self._silent_until:
            self._progress(stage, fraction)

    def count(self, more: int) -> None:
        self._done += more
        self._silent_until = time.monotonic() + 1
        if self.total > 1:
            self._progress(f"{self.total:,} {self._counted}", self._done / self.total)
