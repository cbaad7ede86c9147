"""No two modules or files import each other, and the manual names every module."""

import graphlib
import re

from support import ROOT

SOURCES = [p for top in ("host", "kernels") for p in (ROOT / top).rglob("*.[ch]*") if p.is_file()]


LISTS = "".join((ROOT / top / "CMakeLists.txt").read_text() for top in ("host", "kernels"))
MODULES = set(re.findall(r"^add_module\(([\w/]+)", LISTS, re.MULTILINE))


def module_of(path):
    """A directory belongs to the module above it, unless the build makes it one of its own."""
    return next((above for above in path.parents if str(above) in MODULES), path.parent)


def imports(group):
    graph = {}
    for path in SOURCES:
        own = group(path.relative_to(ROOT))
        used = re.findall(r'#include "((?:host|kernels)/.*)"', path.read_text())
        graph.setdefault(own, set()).update(
            {group((ROOT / name).relative_to(ROOT)) for name in used} - {own}
        )
    return graph


def test_imports_run_one_way():
    for group in (module_of, lambda path: path.with_suffix("")):
        graph = imports(group)
        assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 20


def test_the_manual_has_a_line_for_each_module():
    manual = (ROOT / "docs/architecture.md").read_text()
    modules = imports(module_of)
    assert [module for module in modules if f"| `{module}` |" not in manual] == []
