"""``sisr bench``"""

from __future__ import annotations

import csv
import os
import sys
from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sisr_core.cli import options as shared
from sisr_core.cli.batch import images_among
from sisr_core.cli.console import print_json, print_table
from sisr_core.cli.progress import progress_meter
from sisr_core.errors import ParameterError

if TYPE_CHECKING:
    from sisr_core.evaluation.bench import Score
    from sisr_core.evaluation.sheet import Row

_MOST_SHEET_ROWS = 40


def bench(
    paths: Annotated[list[str], Argument(metavar="FOLDER...", help="Folders or files of truths.")],
    protocol: Annotated[
        str, Option(metavar="NAME", help="bicubic, sigmoid, reps, decimate or science.")
    ] = "bicubic",
    scale: shared.Scale = None,
    methods: shared.Methods = None,
    params: shared.Params = None,
    noise: Annotated[
        float, Option(metavar="SIGMA", help="Noise to add, which the methods must estimate.")
    ] = 0.0,
    csv_: Annotated[bool, Option("--csv", help="Print the result as CSV.")] = False,
    json: shared.Json = False,
    sheet: shared.Sheet = None,
    overwrite: shared.Overwrite = False,
) -> None:
    """Score methods on ground truths, under a paper's protocol.

    Aligned bicubic and the data step alone are always scored too. A method may be NAME:PRESET.
    """
    from sisr_core import io
    from sisr_core.evaluation.bench import Bench, means
    from sisr_core.evaluation.protocols import protocol_named
    from sisr_core.evaluation.sheet import check_sheet, write_sheet
    from sisr_core.pipeline.graph import Pipeline
    from sisr_core.plugin.discovery import registry

    if csv_ and json:
        raise ParameterError("choose --csv or --json, not both")
    # The parser gives --method one word, so in `--method a b` the b arrives among the paths.
    known = registry().methods
    more = [p for p in paths if methods and p.partition(":")[0] in known and not os.path.lexists(p)]
    names = [*shared.read_methods(methods), *more] or ["hqs"]
    files = images_among([path for path in paths if path not in more])
    chosen = protocol_named(protocol)
    scale = chosen.scale if scale is None else scale
    Pipeline.degrading(scale, noise=noise)  # Refuses a bad scale or noise by name.
    run = Bench(chosen, scale, names, shared.read_params(params) or {})
    if sheet is not None:
        check_sheet(sheet, overwrite=overwrite, others=files)
    scores: list[Score] = []
    rows: list[Row] = []
    with progress_meter(unit="pictures") as progress:
        for done, file in enumerate(files):
            progress("scoring", done, len(files))
            with io.open_image(file) as image:
                for case in chosen.cases(file.stem, image, scale, noise):
                    found, row = run.run(case)
                    scores += found
                    rows += [row] * (len(rows) < _MOST_SHEET_ROWS)
    averages = list(means(scores))
    if json:
        results = {"pictures": list(map(asdict, scores)), "means": list(map(asdict, averages))}
        print_json({"protocol": protocol, "scale": scale, "noise": noise, **results})
    else:
        (_print_csv if csv_ else _print_scores)([*scores, *averages])
    if sheet is not None:
        write_sheet(sheet, rows, overwrite=overwrite)


def _print_scores(scores: list[Score]) -> None:
    header = ("picture", "method", "PSNR", "gain", "SSIM", "RMSE", "FSIM", "seconds")
    forms = ("", "", ".2f", "+.2f", ".4f", ".4g", ".4f", ".3f")
    print_table([header, *(tuple(map(format, astuple(score), forms)) for score in scores)])


def _print_csv(scores: list[Score]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(column.name for column in fields(scores[0]))
    for picture, *rest in map(astuple, scores):
        # A spreadsheet would run a name that starts like a formula.
        writer.writerow(["'" * picture.startswith(tuple("=+-@\t\r")) + picture, *rest])
