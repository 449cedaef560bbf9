"""Named topologies and files of links."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config.topology import format_links, load_graph
from pcadmm_ros.settings import Settings


def links(folder, text, robots=('c', 'a', 'bob')):
    (folder / 'links.txt').write_bytes(text.encode())
    stated = Settings().updated({'robots': list(robots), 'topology': str(folder / 'links.txt')})
    return sorted(map(sorted, load_graph(stated, np.zeros((len(robots), 2))).edges()))


@pytest.mark.parametrize(
    'text',
    [
        'a bob\nbob c',
        '\ufeff# links\r\n a \t bob # near\r\n\r\nbob  c\r\n',
        'From,To\na, bob\nbob,c,\n',
        'a;bob\n"bob";"c"\nc;bob\nc;c\n',
        'a -- bob\nbob c {}\n',
    ],
)
def test_nodes_follow_the_order_of_the_robots(tmp_path, text):
    assert links(tmp_path, text) == [[0, 2], [1, 2]]


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('a c\nc bbo', 'line 2: bbo is not one of the robots .* did you mean bob'),
        ('a c', r'2 parts, \{c, a\}, \{bob\}'),
        ('a c\na bob c', 'line 2: expected two names'),
        ('# none', 'no links'),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        links(tmp_path, text)


def test_named_topologies():
    fleet = Settings().updated({'robots': 4, 'topology': 'ring'})
    assert load_graph(fleet, np.zeros((4, 2))).number_of_edges() == 4
    with pytest.raises(InputError, match='did you mean complete'):
        load_graph(fleet.updated({'topology': 'compleet'}), np.zeros((4, 2)))


NAMES = st.text('ab é,;#"\'-{}', min_size=1, max_size=4).filter(lambda name: name == name.strip())


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(NAMES | st.sampled_from(['from', 'to']), min_size=1, max_size=4, unique=True))
def test_written_links_read_back(tmp_path_factory, names):
    graph = nx.path_graph(len(names))
    read = links(tmp_path_factory.getbasetemp(), format_links(graph, names), names)
    assert read == sorted(map(sorted, graph.edges()))
