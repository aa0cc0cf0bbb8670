"""The modules can be read in one order."""

import grimp
import networkx as nx

from eegmon.shadowing import PACKAGES


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    graph = grimp.build_graph(*{"eegmon", *PACKAGES}, cache_dir=None)
    imports = nx.DiGraph(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    )
    assert len(imports) > 100
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []
