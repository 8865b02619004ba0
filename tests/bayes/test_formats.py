"""What other tools make of an exported network."""

from functools import partial
from xml.etree import ElementTree

import numpy as np
import pyagrum
import pytest
from matplotlib.image import imread

from support.network_evidence import invent_evidence, with_context
from support.networks import hide, largest_gap, pyagrum_posteriors, random_network, sample
from tocsin.aggregator.picture import draw_network
from tocsin.aggregator.stages import learn_network
from tocsin.aggregator.storage import read_aggregator
from tocsin.bayes import Network
from tocsin.bayes.formats import WRITERS, to_bif, to_net
from tocsin.schemas.errors import InputError
from tocsin.schemas.network_settings import NetworkSettings

AWKWARD = 'GDP "per head" {US$}; <5% & $x^2$ \\ // é'
# pyAgrum parses the numbers of BIF and NET in single precision.
TOLERANCES = {".bifxml": 1e-9, ".bif": 1e-6, ".net": 1e-6}


@pytest.fixture(scope="module")
def tables():
    evidence = invent_evidence(countries=150, targets=("civil war", "2nd coup"))
    evidence = with_context(evidence, **{AWKWARD: evidence.context["poverty"] * -1e-7, "table": "noise0"})
    return learn_network(evidence, NetworkSettings(required=[(AWKWARD, "civil war")], compare_priors=False))


@pytest.mark.parametrize("suffix", TOLERANCES)
@pytest.mark.parametrize("learned", [True, False])
def test_pyagrum_loads_an_export_and_gives_the_same_posteriors(tables, tmp_path, suffix, learned):
    network = read_aggregator(tables, 1).network if learned else random_network(5)
    path = tmp_path / f"network{suffix}"
    path.write_text(WRITERS[suffix](network, dict.fromkeys(network.states, AWKWARD)), encoding="utf-8")
    peer = pyagrum.loadBN(str(path))

    assert {node: peer.variable(node).labels() for node in peer.names()} == network.states
    query, *others = sorted(network.states)
    drawn = sample(network, 10)
    evidence = hide({node: drawn[node] for node in others}, 0.3)
    assert largest_gap(network, [query], evidence, partial(pyagrum_posteriors, peer)) < TOLERANCES[suffix]


@pytest.mark.parametrize("write", [to_bif, to_net])
def test_a_name_that_a_format_cannot_hold_is_refused(write):
    with pytest.raises(InputError, match="write XMLBIF"):
        write(Network({"a b": ("no", "yes")}, {"a b": ()}, {"a b": np.array([0.5, 0.5])}))


def test_the_picture_names_every_node_and_repeats(tables):
    svg = draw_network(tables, labels={"poverty": "Poor <&> $5$"}, title="A title", form="svg")
    ElementTree.fromstring(svg)
    for name in ("A title", "civil war", "2nd coup", "model2", "hardship", "Poor &lt;&amp;&gt; $5$"):
        assert name in svg.decode()
    assert svg == draw_network(tables, labels={"poverty": "Poor <&> $5$"}, title="A title", form="svg")


def test_a_network_of_one_event_alone_can_be_drawn(tmp_path):
    path = tmp_path / "network.png"
    path.write_bytes(draw_network(learn_network(invent_evidence(1, 1), NetworkSettings())))
    assert imread(path)[..., :3].min() < 0.5
