import threading

import pytest

from windtruth.measurements import WindtruthError
from windtruth.runtime import identity
from windtruth.validation.ensembles.cluster import on_cluster

pytestmark = pytest.mark.peer("distributed")
LOCAL = {
    "processes": False,
    "protocol": "tcp://",
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
}


def test_a_worker_with_other_code_is_refused_before_it_runs_anything(distributed, monkeypatch, tmp_path):
    monkeypatch.setattr(identity, "running_code", lambda: "0123456789ab")
    with (
        distributed.LocalCluster(n_workers=1, **LOCAL) as cluster,
        pytest.raises(WindtruthError, match=r"The Dask worker .* has other windtruth code \(0123456789ab\)"),
    ):
        list(on_cluster(lambda job: (tmp_path / "ran").touch(), [0], cluster.scheduler_address))
    assert not (tmp_path / "ran").exists()


def test_with_no_workers_it_says_that_it_waits_and_goes_on_when_one_joins(distributed, caplog):
    with distributed.LocalCluster(n_workers=0, **LOCAL) as cluster:
        (joining := threading.Timer(0.7, cluster.scale, [1])).start()
        assert dict(on_cluster(lambda job: job + 10, [0, 1, 2], cluster.scheduler_address)) == {0: 10, 1: 11, 2: 12}
        joining.join()
    assert caplog.text.count("has no workers. Waiting") == 1


def test_one_changed_line_changes_the_digest_but_line_ends_do_not(monkeypatch, tmp_path):
    monkeypatch.setattr(identity, "_files", lambda: {"a.py": tmp_path / "a.py"})

    def digest(text):
        (tmp_path / "a.py").write_bytes(text)
        return identity.source_digest.__wrapped__()

    assert digest(b"x = 1\n") == digest(b"x = 1\r\n") != digest(b"x = 2\n")
