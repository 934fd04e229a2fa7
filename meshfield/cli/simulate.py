"""``meshfield simulate``."""

import time
from collections.abc import Callable
from typing import Annotated, Any

from meshfield.cli.parameters import Input, own_option, with_settings
from meshfield.cli.terminal import note, note_up_axis, print_json, print_rows, working
from meshfield.options.settings import Settings

_FILES = "May repeat. .vtu .ply .obj .pvd .npy .zarr ...; {i} in it gives each realization a file."
_Outputs = Annotated[list[str] | None, own_option("-o --output", "FILE", _FILES)]


@with_settings
def simulate(source: Input, outputs: _Outputs = None, *, settings: Settings) -> None:
    """Simulate a random field on a mesh."""
    start = time.perf_counter()
    from meshfield.jobs.simulate import SimulationJob

    report = run_job(lambda: SimulationJob(source, outputs or [], settings), settings, start)
    if settings.json:
        print_json(report)
    elif not settings.quiet:
        print_rows(summary_rows(report, settings))
    note_up_axis(settings.at or source, outputs or [], settings)


def run_job(make_job: Callable[[], Any], settings: Settings, start: float) -> dict[str, Any]:
    """The job's report, with the seconds since `start`."""
    from meshfield.jobs.rehearsal import second_compiler
    from meshfield.runtime.compiled import start_without_blas

    with working(settings.quiet) as progress, second_compiler(settings.threads):
        start_without_blas()
        job = make_job()
        if job.seed_was_drawn:  # Even when quiet: without it the run cannot be repeated.
            note(f"Drew a seed: --seed {job.seed} repeats this run.")
        report = job.run(progress)
    report["seconds"] = round(time.perf_counter() - start, 3)
    return report


def summary_rows(report: dict[str, Any], settings: Settings) -> list[tuple[str, Any]]:
    def shown(key: str, form: str) -> str | None:
        return None if report.get(key) is None else form.format(report[key])

    lengths = dict.fromkeys(f"{length:.4g}" for length in report["correlation_length_range"])
    places = "cells" if settings.on_cells else "vertices"
    rows = [
        ("field", f"{report['name']} on {report[places]:,} {places}"),
        ("in the region", shown("in_region", "{:,}")),
        ("seed", report["seed"]),
        (settings.counted, _realizations(report)),
        ("exceedance of", ", ".join(f"{x:g}" for x in settings.levels if settings.summary) or None),
        ("correlation length", " to ".join(lengths)),
        ("engine", report["engine"]),
        ("", report["engine_note"]),
        ("waves", shown("waves", "{:,}")),
        ("variogram error", shown("variogram_error", "{:.1%} at most, in this realization")),
        ("noise points", shown("points", "{:,}")),
        ("directions", shown("directions", "{:,}")),
        ("tiles", report["tiles"]),
        ("band error", shown("band_error", "{:.2%} RMS, against the direct sum")),
        ("snapping error", shown("snapping_error", "{:.2%} RMS")),
    ]
    if report["data"]:
        from meshfield.jobs.data.loading import report_rows

        rows += report_rows(report["data"])
    elif report["added_nugget"]:
        rows += [("added nugget", f"{report['added_nugget']:.2g} of the variance")]
    texture = "{path}, {size} texels wide, from black at {black:.6g} to white at {white:.6g}"
    rows += [("texture", texture.format(**each)) for each in report.get("textures", [])]
    return [
        *rows,
        ("wrote", ", ".join(report["outputs"]) or None),
        ("time", f"{report['seconds']:.1f} s"),
    ]


def _realizations(report: dict[str, Any]) -> str | None:
    first, count = report["first"], report["realizations"]
    if count == 1:
        return f"number {first}" if first else None
    kept = count - report["computed"] if report["outputs"] else 0
    return f"{count:,}, numbered {first} to {first + count - 1}" + (
        f"; {kept:,} not computed again" if kept else ""
    )
