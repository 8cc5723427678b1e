"""`mse tune`: find the arguments with which an MP meets a goal."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mps.core.errors import InputError
from mse.cli import options
from mse.cli.output import OutFolder, print_json, print_table


def command(
    om: Annotated[str, typer.Argument(help="A model's or a study's file, or a bundled example.")],
    mp: Annotated[str, typer.Option(help="A name, file.py:function, or an MP of the study.")],
    argument: Annotated[
        list[str],
        typer.Option(help="NAME=LOW:HIGH, or NAME=LOW..HIGH for whole numbers. Repeatable."),
    ],
    metric: Annotated[str, typer.Option(help="Such as PGK or Risk3@0.4:11-30.")],
    target: Annotated[
        float | None, typer.Option(help="The metric's target. Default: its best value.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="How near the target is near enough.")] = 0.01,
    limit: options.Limit = None,
    max_trials: Annotated[
        int | None, typer.Option(help="Without a target. Default: 40 for each argument.")
    ] = None,
    check: Annotated[bool, typer.Option(help="Check the answer on fresh simulations.")] = True,
    nsim: options.Nsim = None,
    seed: options.Seed = None,
    name: options.Name = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: Annotated[Path | None, typer.Option(help="Folder for the answer and the trials.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Tune an MP to a target, or to the best within limits.

    The status is 1 if the goal cannot be met.
    """
    from mse.candidates import choose_mp
    from mse.sweeps.scenarios import as_scenarios

    bounds = _bounds(argument)
    scenarios, named, settings = _read(om, name)
    chosen = choose_mp(named.get(mp, mp))
    nsim = settings.get("nsim") if nsim is None else nsim
    if jobs is None:
        models = [each.model for each in as_scenarios(scenarios).values()]
        trials = 10 if target is not None else max_trials or 40 * len(bounds)
        jobs = options.workers_worth_starting(models, {mp: chosen}, nsim, trials)
    folder = OutFolder(out, ["trials.csv", "tuned.csv"], overwrite)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* with .* gives .* = ")  # It is printed below.
        tuned = mse.tune(
            scenarios,
            chosen,
            bounds,
            metric=metric,
            target=target,
            tolerance=tolerance,
            limits=options.parsed_limits(limit),
            max_trials=max_trials,
            check=check,
            nsim=nsim,
            seed=settings.get("seed") if seed is None else seed,
            jobs=jobs,
            scheduler=scheduler,
        )
    _deliver(tuned, folder, as_json)


def _read(source: str, name: str | None) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The scenarios, and the MPs and settings of a study."""
    from mse.files.load import load_model
    from mse.sweeps.study_file import is_study, read_study

    if name is not None or not is_study(Path(source)):
        return load_model(source, name), {}, {}
    study = read_study(Path(source))
    return study.scenarios, study.mps, study.settings


def _bounds(given: list[str]) -> dict[str, Any]:
    bounds: dict[str, Any] = {}
    for text in given:
        name, _, ends = text.partition("=")
        if name in bounds:
            raise InputError(f"--argument names {name} twice.")
        try:
            is_whole = ".." in ends
            low, high = ends.split(".." if is_whole else ":")
            bounds[name] = range(int(low), int(high) + 1) if is_whole else (float(low), float(high))
        except ValueError:
            raise InputError(
                f"--argument is {text!r}; write NAME=LOW:HIGH, such as gain=0.1:3, "
                "or for whole numbers years=2..8."
            ) from None
    return bounds


def _deliver(tuned: Any, folder: OutFolder, as_json: bool) -> None:
    try:
        answer = tuned.scores.assign(mp=repr(tuned.mp), status=tuned.status)
        folder.write({"trials.csv": tuned.trials, "tuned.csv": answer})
    finally:  # Neither a full disk nor a closed pipe costs the answer.
        _show(tuned, as_json)
    if tuned.status != "met":
        raise InputError(f"The goal was not met: {tuned.status}.")


def _show(tuned: Any, as_json: bool) -> None:
    if as_json:
        names = "value", "achieved", "checked", "status", "message"
        facts = {name: getattr(tuned, name) for name in names}
        scores, trials = tuned.scores.to_dict("index"), tuned.trials.to_dict("records")
        print_json({"mp": tuned.mp.name, **facts, "scores": scores, "trials": trials})
        return
    rows = ([f"{value:.6g}" for value in row] for row in tuned.trials.itertuples())
    print_table(["trial", *tuned.trials.columns], rows, left=0)
    typer.echo(f"\n{tuned.message}")
