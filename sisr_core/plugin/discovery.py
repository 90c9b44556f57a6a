"""Finding the installed methods and stages."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

import pluggy

from sisr_core.errors import ParameterError
from sisr_core.plugin import hooks
from sisr_core.plugin.method import Method
from sisr_core.plugin.parameters import Parameters, unknown
from sisr_core.plugin.stage import Stage

_Kind = TypeVar("_Kind", bound=Parameters)
_NAME = re.compile(r"[A-Za-z][\w.-]*")


@dataclass
class Registry:
    """The methods and stages that loaded, and one line for each thing that did not."""

    methods: dict[str, type[Method]] = field(default_factory=dict)
    stages: dict[str, type[Stage]] = field(default_factory=dict)
    providers: dict[tuple[str, str], str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def method(self, name: str) -> type[Method]:
        return self._find("method", name, self.methods)

    def stage(self, name: str) -> type[Stage]:
        return self._find("stage", name, self.stages)

    @contextlib.contextmanager
    def including(self, method: type[Method]) -> Iterator[None]:
        """Offer a method for a while, installed or not."""
        before = dict(self.methods)
        self.methods[method.name] = method
        try:
            yield
        finally:
            self.methods = before

    def _find(self, kind: str, name: str, known: dict[str, type[_Kind]]) -> type[_Kind]:
        if name not in known:
            hint = "; `sisr methods` lists plugins that failed to load" if self.problems else ""
            raise ParameterError(unknown(kind, name, known) + hint)
        return known[name]

    def _add(self, base: type[Parameters], known: dict[str, Any], item: Any, provider: str) -> None:
        kind = base.__name__.lower()
        name = getattr(item, "name", None)
        if not (inspect.isclass(item) and issubclass(item, base)) or inspect.isabstract(item):
            problem = f"{item!r} is not a complete subclass of {base.__name__}"
        elif not isinstance(name, str) or not _NAME.fullmatch(name) or name == "auto":
            problem = f"{item.__name__} needs a `name` of letters and digits, other than 'auto'"
        elif name in known:
            problem = f"the {kind} name {name!r} is already taken by {self.providers[kind, name]}"
        else:
            known[name], self.providers[kind, name] = item, provider
            return
        self.problems.append(f"plugin {provider}: {problem}")


def discover(points: Iterable[EntryPoint]) -> Registry:
    """Load plugins one by one, so that a broken one stops no other.

    A name goes to the first to claim it: sisr's own plugins, then the others in alphabetical order.
    """
    found = Registry()
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    owned = [(point.dist.name if point.dist else "", point) for point in points]
    for owner, point in sorted(owned, key=lambda p: (p[0] != hooks.PROJECT, p[0], p[1].name)):
        provider = f"{owner}:{point.name}" if owner else point.name
        try:
            others = manager.get_plugins()
            manager.register(point.load(), provider)
            methods, stages = (
                [item for items in manager.subset_hook_caller(hook, others)() for item in items]
                for hook in ("sisr_methods", "sisr_stages")
            )
        except (Exception, SystemExit) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            found.problems.append(f"plugin {provider} failed to load: {cause}")
            continue
        if not methods and not stages:
            found.problems.append(f"plugin {provider}: no @hookimpl offers a method or a stage")
        for item in methods:
            found._add(Method, found.methods, item, provider)
        for item in stages:
            found._add(Stage, found.stages, item, provider)
    return found


@cache
def registry() -> Registry:
    """Everything in the ``sisr`` entry-point group."""
    return discover(entry_points(group=hooks.PROJECT))
