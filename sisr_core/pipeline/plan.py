"""A pipeline bound to one image: which windows a result needs, and computing it from them."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from sisr_core.errors import ParameterError, PluginError
from sisr_core.model.grid import Align, Window
from sisr_core.pipeline.codes import with_classes
from sisr_core.pipeline.graph import GUIDE, INPUT, Pipeline
from sisr_core.pipeline.guide.solving import GuidedLayers
from sisr_core.pipeline.guide.surveying import GuidedSurvey
from sisr_core.pipeline.nodes import Node
from sisr_core.pipeline.per_band import differs_by_band
from sisr_core.pipeline.sampling import read_sample, sample_places
from sisr_core.pipeline.stages.color import ConvertColor
from sisr_core.pipeline.stages.residual import Residual
from sisr_core.pipeline.stages.restore import Restore
from sisr_core.pipeline.stages.solve import Layers
from sisr_core.pipeline.stages.survey import SurveyStage
from sisr_core.plugin.stage import Context
from sisr_core.plugin.survey import Survey
from sisr_core.plugin.tiles import Frame, Layout, Source, Tile

RESIDUAL = "@residual"
LAYERS = "@layers"
_READ_THE_SURVEYED = ("solve", "guided-solve", "chroma", "layers")


class OutOfReachError(LookupError):
    """A source that holds only part of a scene was asked for another part."""


def frame_in(layout: Layout, frame: Frame) -> Frame:
    """An input of a single frame serves every frame of a stack."""
    return frame if layout.frames else ()


class Plan:
    """The layout of every node, from those of the pipeline's inputs, and the surveys.

    Until `surveyed`, the surveys are outlines whose halos are the widest possible. Where they
    apply, the nodes `RESIDUAL` and `LAYERS` are added to the pipeline's own.
    """

    def __init__(self, pipeline: Pipeline, inputs: Layout | Mapping[str, Layout]) -> None:
        self.layouts = dict(inputs) if isinstance(inputs, Mapping) else {INPUT: inputs}
        if self.layouts.keys() != set(pipeline.inputs):
            raise ParameterError(
                f"the pipeline needs the inputs {', '.join(pipeline.inputs)}, "
                f"not {', '.join(map(str, self.layouts)) or 'none'}"
            )
        layout = with_classes(self.layouts[INPUT], pipeline.options().get("classes", "auto"))
        self.pipeline, self.layouts[INPUT] = pipeline, layout
        for name, other in self.layouts.items():
            if other.frames not in ((), layout.frames):
                raise ParameterError(
                    f"{name} has the frames {other.frames}, and needs one frame or {layout.frames}"
                )
        self.align: Align = next(
            (align for node in pipeline.nodes if (align := getattr(node.stage, "align", None))),
            "center",
        )
        self._nodes: dict[str, Node] = {}
        self.surveys: dict[str, Survey] = {}
        for node in _with_color_settled(pipeline):
            self._bind(node)
        if not self.surveys:
            return
        name, survey = list(self.surveys.items())[-1]
        surveyed = self._nodes[name].inputs["image"]
        self.surveyed_layout = self.layouts[surveyed]
        sizes = survey.coarse, survey.fine, self.surveyed_layout.channels
        measured = self._in_input_units()
        if sizes == (layout.shape, self.output.shape, layout.channels) and measured:
            ports = {"source": INPUT, "image": measured, "survey": name}
            self._bind(Node(RESIDUAL, Residual(), ports))
        if survey.method.layers and survey.fine == self.output.shape:
            ports = {**self._nodes[name].inputs, "survey": name}
            kind = GuidedLayers if survey.method.uses_guide and GUIDE in ports else Layers
            layers = kind(names=tuple(survey.method.layers))
            self._bind(Node(LAYERS, layers, {port: ports[port] for port in kind.inputs}))

    @property
    def stretched(self) -> bool:
        """Whether the result is mapped onto a display range, and so leaves the input's units."""
        return any(isinstance(n.stage, Restore) and n.stage.stretch for n in self.pipeline.nodes)

    def _in_input_units(self) -> str | None:
        """The node of the result, or of what it is before a closing stretch."""
        source, last = self.layouts[INPUT], self._nodes[self.pipeline.output]
        if self.output.channels != source.channels or self.output.luma or source.classes:
            return None
        if not self.stretched:
            return last.name
        restores = [n.name for n in self.pipeline.nodes if isinstance(n.stage, Restore)]
        return last.inputs["image"] if restores == [last.name] else None

    def _bind(self, node: Node) -> None:
        inputs = self._inputs(node)
        self._nodes[node.name] = node
        self.layouts[node.name] = node.stage.layout(inputs)
        if isinstance(node.stage, GuidedSurvey):
            self.surveys[node.name] = node.stage.guided_outline(inputs["image"], inputs[GUIDE])
        elif isinstance(node.stage, SurveyStage):
            self.surveys[node.name] = node.stage.outline(inputs["image"])
        elif "survey" in inputs and node.stage.name in _READ_THE_SURVEYED:
            surveyed = self.layouts[self._nodes[node.inputs["survey"]].inputs["image"]]
            image = inputs["image"]
            if image.shape != surveyed.shape or image.signals != surveyed.signals:
                raise ParameterError(f"node {node.name!r} reads another image than its survey does")

    def _inputs(self, node: Node) -> dict[str, Layout]:
        return {port: self.layouts[source] for port, source in node.inputs.items()}

    @property
    def output(self) -> Layout:
        return self.layouts[self.pipeline.output]

    @property
    def survey(self) -> Survey | None:
        """The last survey, if the pipeline has one."""
        return next(reversed(self.surveys.values()), None)

    def sample_footprints(self) -> list[tuple[Frame, dict[str, Window]]]:
        """The windows of the inputs that `surveyed` reads first."""
        found = []
        for name, survey in self.surveys.items():
            ports = self._nodes[name].inputs
            for frame, window in sample_places(self.layouts[ports["image"]]):
                wanted = {ports["image"]: window}
                if GUIDE in ports:
                    wanted[ports[GUIDE]] = survey.grid(window).fine_window
                found.append((frame, self.footprints(frame, wanted)))
        return found

    def surveyed(self, sources: Mapping[str, Source]) -> Plan:
        """A copy whose surveys have read their samples of the inputs."""
        plan = copy.copy(self)
        plan.surveys, ends = dict(self.surveys), (self.layouts[INPUT], self.output)
        for name, node in self._nodes.items():
            if isinstance(node.stage, GuidedSurvey):
                readers = {
                    port: partial(plan._sample, sources, one) for port, one in node.inputs.items()
                }
                plan.surveys[name] = node.stage.measure_with_guide(
                    self._inputs(node), readers, ends
                )
            elif isinstance(node.stage, SurveyStage):
                image = node.inputs["image"]
                tiles = read_sample(self.layouts[image], partial(plan._sample, sources, image))
                plan.surveys[name] = node.stage.measure(self.layouts[image], tiles, ends)
        return plan

    def _sample(
        self, sources: Mapping[str, Source], name: str, frame: Frame, window: Window
    ) -> Tile | None:
        try:
            return self.evaluate(sources, frame, {name: window}, [name])[name]
        except OutOfReachError:
            return None

    def footprints(self, frame: Frame, wanted: Mapping[str, Window]) -> dict[str, Window]:
        """The window of each input that some windows of nodes are computed from."""
        return self._trace(frame, wanted)[0]

    def _trace(
        self, frame: Frame, wanted: Mapping[str, Window]
    ) -> tuple[dict[str, Window], list[tuple[Node, Context, dict[str, Window]]]]:
        """Walk back from the wanted windows; a node that several read computes their union once."""
        windows, steps = dict(wanted), []
        for name, node in reversed(self._nodes.items()):
            if name not in windows:
                continue
            survey = self.surveys.get(node.inputs.get("survey", ""))
            if isinstance(node.stage, Restore):  # Format 1 gave it no input for the survey.
                survey = self.survey
            align = survey.align if survey else self.align
            context = Context(
                self._inputs(node), self.layouts[name], align, frame, windows[name], survey
            )
            needs = {
                port: node.stage.needs(port, context) for port in node.inputs if port != "survey"
            }
            for port, window in needs.items():
                source = node.inputs[port]
                windows[source] = window.union(windows.get(source, window))
            steps.append((node, context, needs))
        read = {name: windows[name] for name in self.pipeline.inputs if name in windows}
        return read, steps[::-1]

    def evaluate(
        self,
        sources: Mapping[str, Source],
        frame: Frame,
        wanted: Mapping[str, Window],
        outputs: Collection[str],
    ) -> dict[str, Tile]:
        """Compute the ``outputs`` among the ``wanted`` windows of nodes, from one read an input."""
        windows, steps = self._trace(frame, wanted)
        used = set(outputs)
        for node, _, _ in reversed(steps):
            if node.name in used:
                used.update(node.inputs.values())
        tiles = {
            name: sources[name].read(frame_in(self.layouts[name], frame), window)
            for name, window in windows.items()
            if name in used
        }
        for node, context, needs in steps:
            if node.name in used:
                inputs = {port: tiles[node.inputs[port]].crop(need) for port, need in needs.items()}
                tiles[node.name] = _checked(node.stage.apply(inputs, context), node, context)
        return {name: tiles[name].crop(wanted[name]) for name in outputs}


def _with_color_settled(pipeline: Pipeline) -> list[Node]:
    """The nodes, with ``color="auto"`` as bands where their blurs or noises differ."""
    apart = any(differs_by_band(pipeline.options().get(name)) for name in ("blur", "noise"))
    return [
        replace(node, stage=ConvertColor(mode="bands"))
        if apart and isinstance(node.stage, ConvertColor) and node.stage.mode == "auto"
        else node
        for node in pipeline.nodes
    ]


def _checked(tile: object, node: Node, context: Context) -> Tile:
    if (
        not isinstance(tile, Tile)
        or tile.window.union(context.window) != tile.window
        or tile.values.shape != (context.output.channels, *tile.window.shape)
    ):
        raise PluginError(
            f"stage {node.stage.name!r} must return a Tile of {context.output.channels} channels "
            f"that covers {context.window}"
        )
    return tile
