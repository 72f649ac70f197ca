"""tests/benchmarks/study_on_a_cluster.py tries each mishap by itself; this has them in one go."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from citysim.cli.main import main
from citysim.study.result import Result
from tests.study.cluster import CITYSIM, cluster, kept, running, wait_until, write_study


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_cluster_gives_the_local_figures_though_client_and_worker_are_killed(tmp_path):
    pytest.importorskip("distributed")
    (inputs := tmp_path / "inputs").mkdir()
    words, here, there = write_study(inputs), tmp_path / "here", tmp_path / "there"
    assert main([*words, "-o", str(here), "--jobs", "1"]) == 0

    with cluster(tmp_path / "cluster") as (address, _, workers), ThreadPoolExecutor() as thread:
        words += ["-o", str(there), "--scheduler", address]
        with running([*CITYSIM, *words], tmp_path) as client:
            wait_until(lambda: len(kept(there)) >= 3, client)
        before = {path: path.stat().st_mtime_ns for path in kept(there)}
        assert len(before) < 12

        status = thread.submit(main, words)
        wait_until(lambda: len(kept(there)) > len(before) or status.done())
        workers[0].kill()
        inputs.rename(tmp_path / "gone")
        assert len(kept(there)) < 16
        assert status.result(600) == 0

    assert {path: path.stat().st_mtime_ns for path in before} == before
    for name in ("runs.csv", "comparison.csv"):
        assert (there / name).read_bytes() == (here / name).read_bytes()
    for path in kept(there):
        summary = Result.from_bytes(path.read_bytes()).summary
        assert int(summary["ran_under"]) in [worker.pid for worker in workers]
        assert summary["map"].startswith(str(tmp_path / "cluster"))
        assert summary["loaded_from"].startswith(str(tmp_path / "cluster"))


def test_a_malformed_address_gets_one_line(tmp_path, capsys):
    pytest.importorskip("distributed")
    assert (
        main(["study", "hourglass", "-o", str(tmp_path), "--scheduler", "tpc://127.0.0.1:1"]) == 1
    )
    assert capsys.readouterr().err.startswith("citysim: Cannot reach a Dask scheduler at tpc:")


def test_a_missing_extra_names_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["study", "hourglass", "--scheduler", "tcp://127.0.0.1:1"]) == 1
    assert 'pip install "citysim[dask]"' in capsys.readouterr().err
