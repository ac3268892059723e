import copy
import gc
import logging
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import undercount
from undercount.batch import journal, workers
from undercount.batch.executor import Executor
from undercount.batch.fingerprints import fingerprint, fingerprints
from undercount.batch.pickling import pickled
from undercount.model.disease import load_disease
from undercount.surveillance import analysis


@pytest.fixture(scope="module")
def regions(outbreak):
    rng, counts = np.random.default_rng(1), outbreak.counts
    return pd.concat(
        counts.assign(region=f"r{n}", new_cases=rng.binomial(counts["new_cases"], 0.5)) for n in range(24)
    )


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("undercount.batch.checkpoints.cache_root", lambda: tmp_path / "cache")
    return tmp_path / "cache/unfinished"


@pytest.fixture
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as started:
        yield started


@pytest.mark.parametrize("command", ["estimate", "forecast", "simulate", "fit", "mdl", "mcmc"])
def test_processes_give_what_one_does(regions, command):
    one = {"region": "r0", "until": "2020-08-15", "population": 1e6}
    call = {
        "estimate": partial(undercount.estimate, regions, region=["r0", "r1", "r2"]),
        "forecast": partial(undercount.forecast, regions, region=["r0", "r1"]),
        "simulate": partial(undercount.simulate, "sir", engine="binomial", runs=5),
        "fit": partial(undercount.fit, "sir", regions, **one),
        "mdl": partial(undercount.estimate, regions, method="mdl", model="sir", **one),
        "mcmc": partial(undercount.fit, "sir", regions, method="mcmc", chains=16, iterations=400, **one),
    }[command]
    assert call(jobs=1).to_frame().equals(call(jobs=2).to_frame())


def test_a_cluster_gives_the_same_though_a_worker_is_killed(regions, cluster):
    killed = []

    def kill_one(done, total):
        if done == 5 and not killed:
            killed.append(cluster.workers[0].pid)
            os.kill(killed[0], signal.SIGKILL)

    found = undercount.estimate(regions, scheduler=cluster.scheduler_address, progress=kill_one).to_frame()
    assert killed
    assert found.equals(undercount.estimate(regions).to_frame())


def interrupted(regions, **options):
    def stop(done, total):
        if done == 11:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        undercount.estimate(regions, pooling=False, progress=stop, **options)


@pytest.mark.parametrize("change", ["nothing", "option", "data"])
def test_an_interrupted_run_resumes_unless_something_has_changed(regions, cache, monkeypatch, change):
    options = {"ifr": 0.01} if change == "option" else {}
    table = regions.assign(new_deaths=regions["new_deaths"] + 1) if change == "data" else regions
    whole = undercount.estimate(table, pooling=False, **options).to_frame()
    interrupted(regions)
    fitted, real = [], analysis.Posterior
    monkeypatch.setattr(
        analysis, "Posterior", lambda counts, *rest: fitted.append(counts) or real(counts, *rest)
    )
    assert undercount.estimate(table, pooling=False, **options).to_frame().equals(whole)
    assert len(fitted) == (13 if change == "nothing" else 24)
    assert len(list(cache.iterdir())) == (change != "nothing")


def test_models_of_one_name_have_different_fingerprints():
    sir = undercount.Model.load("sir")
    assert (
        fingerprint(sir)
        == fingerprint(undercount.Model.load("sir"))
        != fingerprint(sir.with_values({"gamma": 0.3}))
    )


def test_regions_that_share_a_disease_keep_fingerprints_of_their_own():
    flu, covid = load_disease("influenza"), load_disease("covid-19")
    items = [(flu, np.arange(2)), (flu, np.arange(3)), (covid, np.arange(2)), (flu, np.arange(2.0))]
    found = fingerprints(items)
    assert len(set(found)) == len(items)
    assert found == [fingerprints([item])[0] for item in copy.deepcopy(items)]


def test_checkpoints_give_back_each_disease_as_one_object():
    diseases = [load_disease("influenza"), load_disease("covid-19")] * 2
    loaded = [pickle.loads(pickled([disease]))[0] for disease in diseases]
    assert [each.model_dump() for each in loaded] == [each.model_dump() for each in diseases]
    assert loaded[0] is loaded[2]


def test_quick_tasks_go_out_in_batches_and_come_back_in_order(monkeypatch):
    sizes, real = [], workers.Processes.submit
    monkeypatch.setattr(
        workers.Processes,
        "submit",
        lambda self, task, batch: sizes.append(len(batch)) or real(self, task, batch),
    )
    with Executor(jobs=2) as executor:
        assert list(executor.map(abs, range(0, -2000, -1))) == list(range(2000))
    assert len(sizes) < 200
    assert sizes[0] == sizes[-1] == 1


def command(regions, tmp_path, **settings):
    pd.concat(regions.assign(region=regions["region"] + letter) for letter in "ab").to_csv(
        tmp_path / "x.csv", index=False
    )
    words = [
        sys.executable,
        "-m",
        "undercount",
        "estimate",
        tmp_path / "x.csv",
        "--jobs",
        "2",
        "--out",
        tmp_path / "out",
    ]
    environment = os.environ | {"UNDERCOUNT_CACHE": str(tmp_path / "cache")}
    return subprocess.Popen(
        words, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **settings
    )


def test_ctrl_c_stops_quietly_and_the_next_run_resumes(regions, tmp_path):
    process = command(
        regions,
        tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    journals = partial(tmp_path.glob, "cache/unfinished/*/journal-*")
    while sum(path.stat().st_size for path in journals()) < 500_000 and process.poll() is None:
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert not (tmp_path / "out/summary.json").exists()
    assert "Resuming" in command(regions, tmp_path).communicate()[1]
    # Two workers wrote these, over two runs.
    undercount.estimate(tmp_path / "x.csv").save(tmp_path / "alone")
    for path in (tmp_path / "alone").iterdir():
        assert path.read_bytes() == (tmp_path / "out" / path.name).read_bytes(), path.name


def test_a_full_disk_exits_2_and_loses_no_work(regions, tmp_path):
    # Enough for a few regions' checkpoints, so that the last is cut short.
    process = command(
        regions, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
    )
    assert "Free some space" in process.communicate()[1]
    assert process.returncode == 2
    assert not (tmp_path / "out").exists()
    assert command(regions, tmp_path).communicate()[1].count("Resuming") == 2
    assert pd.read_csv(tmp_path / "out/estimates.csv")["region"].nunique() == 48


def test_a_failed_save_loses_no_work(regions, cache, tmp_path, caplog):
    caplog.set_level(logging.INFO, "undercount")
    run = partial(undercount.estimate, regions, region=["r0", "r1"])
    (tmp_path / "out/report.html").mkdir(parents=True)
    with pytest.raises(undercount.InputError):
        run().save(tmp_path / "out")
    gc.collect()
    run()
    assert "2 of 2" in caplog.text


def test_a_journal_gives_only_whole_records_however_it_is_damaged(tmp_path):
    path, contents = tmp_path / "journal", {letter * 32: letter.encode() * 9 for letter in "abc"}
    places = [journal.append(path, name, content) for name, content in contents.items()]
    assert [place.read() for place in places] == list(contents.values())
    whole = path.read_bytes()
    for position in range(len(whole) + 1):
        intact = sum(place.offset + place.length <= position for place in places)
        for rest in (b"", bytes(len(whole) - position), b"\xff" + whole[position + 1 :]):
            path.write_bytes(whole[:position] + rest)
            found = {name: content for name, _, content in journal.records(path, set(contents))}
            assert dict(list(contents.items())[:intact]).items() <= found.items() <= contents.items()


def test_parquet_holds_what_the_frame_does(regions, tmp_path):
    result = undercount.estimate(regions, region=["r0", "r1"])
    result.save(tmp_path, format="parquet")
    written = pd.read_parquet(tmp_path / "estimates.parquet")
    assert written.drop(columns="date").equals(result.to_frame().drop(columns="date"))


@pytest.mark.parametrize("fate", ["no workers", "a new worker", "no scheduler"])
def test_a_cluster_that_loses_all_its_workers_says_so_and_loses_no_work(
    regions, cache, monkeypatch, caplog, fate
):
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_NO_WORKERS_SECONDS", 0.5 if fate == "no workers" else 60)
    caplog.set_level(logging.INFO, "undercount")
    whole = undercount.estimate(regions, pooling=False).to_frame()
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:

        def lose_workers(done, total):
            if done == 2:
                cluster.scale(0)
                while cluster.scheduler.workers:
                    time.sleep(0.01)

        def on_warning(record):
            if "lost all" in record.getMessage() and fate != "no workers":
                cluster.scale(1) if fate == "a new worker" else cluster.close()
            return True

        monkeypatch.setattr(logging.getLogger("undercount"), "filters", [on_warning])
        run = partial(undercount.estimate, regions, pooling=False)
        on_cluster = partial(run, scheduler=cluster.scheduler_address, progress=lose_workers)
        if fate == "a new worker":
            assert on_cluster().to_frame().equals(whole)
        else:
            reason = "no workers for 0.5 seconds" if fate == "no workers" else "scheduler was lost"
            with pytest.raises(undercount.InputError, match=reason):
                on_cluster()
            assert run().to_frame().equals(whole)
            assert "Resuming" in caplog.text
    assert "lost all its workers" in caplog.text


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    # The pool makes its own check of the platform, and starts no process until it has a task.
    with monkeypatch.context() as patch:
        patch.setattr(workers, "sys", windows := SimpleNamespace(platform="win32"))
        patch.setattr("concurrent.futures.process.sys", windows)
        with pytest.raises(ValueError, match="61"):
            ProcessPoolExecutor(62)
        pool = workers.Processes(128)
    pool.close(abandon=False)
    assert pool.count == 61
