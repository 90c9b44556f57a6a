"""A plan cut into blocks, and the one task that computes a block wherever it runs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sisr_core.engine.blocks import Blocks
from sisr_core.engine.limits import single_threaded
from sisr_core.errors import ParameterError, PluginError, RunError, SisrError, unknown
from sisr_core.model.grid import Array, Window
from sisr_core.options import Progress
from sisr_core.pipeline import plan as plans
from sisr_core.pipeline.graph import INPUT
from sisr_core.pipeline.report import misfit
from sisr_core.plugin.tiles import Frame, Layout, Source, Tile

IMAGE, RESIDUAL, LAYERS = OUTPUTS = "image", "residual", "layers"
Sources = Mapping[str, Source]
Finished = Callable[[int, Any], None]
Runner = Callable[["Task", Sequence[int], Finished], None]
"""Runs a task for each index, and calls back on its caller's thread as each is done."""


class Task(Protocol):
    """Work that is cut into numbered pieces. It pickles."""

    def __call__(self, index: int) -> Array | None: ...

    def describe(self, index: int) -> str: ...


class Sink(Protocol):
    def write(self, frame: Frame, tile: Tile) -> None:
        """Store one block. Several threads or processes do so at once."""
        ...


class Job:
    """A plan, with the node and the blocks of each output that it can give."""

    def __init__(self, plan: plans.Plan, blocks: Blocks) -> None:
        self.plan = plan
        nodes = {IMAGE: plan.pipeline.output, RESIDUAL: plans.RESIDUAL, LAYERS: plans.LAYERS}
        self._nodes = {name: node for name, node in nodes.items() if node in plan.layouts}
        self.blocks = {name: blocks.resized(self.layout(name).shape) for name in self._nodes}

    def __len__(self) -> int:
        return len(self.blocks[IMAGE])

    def layout(self, name: str) -> Layout:
        """The layout of an output. One that the plan cannot give is refused."""
        if name in self._nodes:
            return self.plan.layouts[self._nodes[name]]
        if name == RESIDUAL:
            raise ParameterError(f"there is no residual, because {self._no_residual()}")
        if name != LAYERS:
            raise ParameterError(unknown("output", name, OUTPUTS))
        survey = self.plan.survey
        owner = f"the method {survey.method.name}" if survey else "this pipeline"
        raise ParameterError(f"{owner} has no layers; `sisr methods NAME` lists a method's")

    def _no_residual(self) -> str:
        if self.plan.layouts[INPUT].classes:
            return "a class map is only copied; leave out --residual"
        return "this pipeline does not just enlarge its input; leave out --residual"

    def surveyed(self, sources: Sources) -> Job:
        with single_threaded():
            try:
                return Job(self.plan.surveyed(sources), self.blocks[IMAGE])
            except SisrError:
                raise
            except Exception as error:
                raise RunError(f"the survey failed: {cause(error)}") from error

    def wanted(self, index: int) -> tuple[Frame, dict[str, Window]]:
        """A block of every output, by node.

        All are traced whichever are computed, so that asking for the residual cannot move a tile's
        borders and with them the last bits of the result.
        """
        windows = {node: self.blocks[name].place(index)[1] for name, node in self._nodes.items()}
        return self.blocks[IMAGE].place(index)[0], windows

    def compute(self, sources: Sources, index: int, names: Collection[str]) -> dict[str, Tile]:
        frame, wanted = self.wanted(index)
        try:
            with single_threaded():
                tiles = self.plan.evaluate(sources, frame, wanted, [self._nodes[n] for n in names])
        except Exception as error:
            if isinstance(error, SisrError) and not isinstance(error, PluginError):
                raise
            shapes = self.plan.output.shape, self.plan.layouts[INPUT].shape
            where = f"{wanted[self._nodes[IMAGE]].covering(*shapes)}"
            where += f", frame {frame}" if frame else ""
            raise RunError(f"the tile at input {where} failed: {cause(error)}") from error
        return {name: tiles[self._nodes[name]] for name in names}


def cause(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, SisrError) else f"{type(error).__name__}: {text}"


@dataclass(frozen=True)
class BlockTask:
    """Reads, computes and stores one block; returns its `misfit`, if the plan has a residual."""

    job: Job
    sources: Sources
    sinks: Mapping[str, Sink]

    def __call__(self, index: int) -> Array | None:
        names = {*self.sinks, *({RESIDUAL} & self.job.blocks.keys())}
        frame = self.job.blocks[IMAGE].place(index)[0]
        with single_threaded():
            tiles = self.job.compute(self.sources, index, names)
            for name, sink in self.sinks.items():
                sink.write(frame, tiles[name])
            return misfit(tiles[RESIDUAL]) if RESIDUAL in tiles else None

    def describe(self, index: int) -> str:
        return f"the tile at output {self.job.blocks[IMAGE].place(index)[1]}"

    def run_all(
        self,
        runner: Runner,
        progress: Progress | None,
        done: Mapping[int, Array | None] | None = None,
        record: Finished | None = None,
    ) -> Array | None:
        """Run every block that is not ``done``, and return the sum of all misfits."""
        done, blocks, pixels = done or {}, self.job.blocks[IMAGE], 0
        total: Array | None = None

        def count(index: int, part: Array | None) -> None:
            nonlocal pixels, total
            pixels += blocks.pixels(index)
            total = part if total is None else total + part

        def show() -> None:
            if progress:
                progress("solving", pixels, self.job.plan.output.pixels)

        def finished(index: int, part: Array | None) -> None:
            if record:
                record(index, part)
            count(index, part)
            show()

        for index, part in done.items():
            count(index, part)
        show()
        runner(self, [index for index in range(len(blocks)) if index not in done], finished)
        return total
