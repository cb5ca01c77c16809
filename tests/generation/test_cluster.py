"""Blocks on a Dask cluster of two processes, on loopback."""

import os
import pickle
import socket
import sys
from collections import Counter

import psutil
import pytest
from region_samples import GENERATORS, REVC, Witness, assert_same, city, tables, town, wait_until

import routechoice as rc
from routechoice.choicesets.folder import Folder
from routechoice.generation.cluster import connect

distributed = pytest.importorskip("distributed")


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        memory_limit=0,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    rc.generate(town(), GENERATORS["pooled"])  # or each worker would compile the kernels
    with local_cluster(n_workers=2) as cluster, connect(cluster.scheduler_address) as client:
        yield client


@pytest.mark.filterwarnings("ignore:The flows before the scheme differ")
def test_a_what_if_searches_on_the_cluster(client):
    demand = rc.read_demand(town().pairs.assign(trips=1))
    scenario, model = rc.Scenario(town().network, demand=demand), rc.Logit([], fixed={"cost": -1})
    routes = rc.generate(scenario, REVC)
    links = rc.assign(scenario, routes, model).links
    options = {"close": links.link_id[links.flow.idxmax()], "routes": routes}
    with distributed.get_task_stream(client) as tasks:
        spread = rc.what_if(scenario, REVC, model, client=client, **options)
    assert len(tasks.data) > 0
    assert spread.extra_cost == rc.what_if(scenario, REVC, model, **options).extra_cost


def leftovers(client):
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    return [name for names in plugins for name in names if "routechoice" in name]


@pytest.mark.parametrize("name", GENERATORS)
def test_a_cluster_finds_the_same_routes(client, name, tmp_path):
    scenario, generator = town(text=True, turns=True), GENERATORS[name]
    expected = rc.generate(scenario, generator)
    assert_same(rc.generate(scenario, generator, client=client, block_pairs=70), expected)
    rc.generate(scenario, generator, client=client, out=tmp_path, block_pairs=130)
    assert_same(rc.load_routes(tmp_path), expected)
    assert leftovers(client) == []


def test_a_generators_warning_reaches_the_caller(client):
    with pytest.warns(rc.RouteChoiceWarning, match="turn penalties"):
        rc.generate(town(turns=True), rc.Parametric(("length", "toll")), client=client)


def test_the_labels_travel_without_their_spare_room(client):
    scenario = city()
    rc.generate(rc.Scenario(scenario.network, pairs=[(0, 63)]), REVC, client=client)
    side = scenario.network.mapping.hierarchies._whole.forward
    sent = pickle.loads(pickle.dumps(side))
    assert len(sent.hub) == side.span.max()


def test_a_limit_met_on_a_worker_reaches_the_caller(client):
    with pytest.raises(rc.InputError, match="max_routes_per_pair = 1"):
        rc.generate(town(), REVC, client=client, block_pairs=30, max_routes_per_pair=1)
    with pytest.raises(rc.InputError, match="max_routes = 150"):
        rc.generate(town(), REVC, client=client, block_pairs=30, max_routes=150)
    assert leftovers(client) == []
    wait_until(lambda: not any(client.has_what().values()), 20)


def test_a_worker_killed_midway_costs_nothing_and_the_network_travels_once(
    client, tmp_path, monkeypatch
):
    diary, folder = tmp_path / "diary", tmp_path / "routes"
    first, second = client.run(os.getpid).values()

    def write_block(self, number, block, write=Folder.write_block):
        write(self, number, block)
        if len(tables(folder)) == 5:
            psutil.Process(first).kill()
            wait_until(lambda: diary.read_text().count("arrived") == 3)  # its nanny starts another

    monkeypatch.setattr(Folder, "write_block", write_block)
    witness = Witness(REVC.alpha, REVC.beta, str(diary))
    routes = rc.generate(town(), witness, client=client, out=folder, block_pairs=15)
    assert_same(routes, rc.generate(town(), REVC))
    events = Counter(tuple(line.split()) for line in diary.read_text().splitlines())
    assert [count for (_, event), count in events.items() if event == "arrived"] == [1, 1, 1]
    assert events[str(first), "searched"] > 0
    assert events[str(second), "searched"] > 0
    assert "unprepared" not in diary.read_text()


def test_a_lost_scheduler_gives_an_error_and_the_run_resumes_here(tmp_path, monkeypatch):
    with (
        local_cluster(n_workers=1, processes=False, protocol="tcp://") as cluster,
        connect(cluster.scheduler_address, timeout=2) as client,
        monkeypatch.context() as patch,
    ):

        def write_block(self, number, block, write=Folder.write_block):
            write(self, number, block)
            cluster.close()

        patch.setattr(Folder, "write_block", write_block)
        with pytest.raises(rc.RouteChoiceError, match=r"scheduler.*blocks are kept"):
            rc.generate(town(), REVC, client=client, out=tmp_path, block_pairs=30)
    assert tables(tmp_path)
    assert_same(rc.generate(town(), REVC, out=tmp_path), rc.generate(town(), REVC))


def test_connecting_explains_what_is_missing(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        silent = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for address in silent, silent.replace("tcp", "nonsense"), " ":
            with pytest.raises(rc.InputError, match="dask scheduler"), connect(address, 0.2):
                pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(rc.RouteChoiceError, match=r"routechoice\[cluster\]"), connect(silent):
            pass
