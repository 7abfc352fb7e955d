import json
import os

import pytest

import mumux_net as mx
from mumux_net.parallel import cache
from mumux_net.parallel.workers import Workers

pytestmark = pytest.mark.usefixtures("cache_folder")


def run(*names):
    """The names that had to be worked out."""
    done = []

    def work(name, cancel):
        done.append(name)
        return {"verdict": "OK", "filler": "x" * 1000}

    with Workers(1, cache=True).kept(work, names, str) as finish:
        finish(None)
    return done


def test_past_the_limit_the_transient_that_was_used_longest_ago_goes(monkeypatch):
    monkeypatch.setenv("MUMUX_CACHE_LIMIT", "3.5 kB")
    run("a", "b", "c")
    for age, name in enumerate("abc"):
        os.utime(cache._path(name), (1e9 + age, 1e9 + age))
    assert run("a", "d") == ["d"]
    assert mx.transient_cache()["transients"] == 3
    assert run("a", "b", "c", "d") == ["b"]


def test_the_command_shows_the_cache_and_clears_nothing_but_transients(mumux, cache_folder):
    assert "Transients: 0" in mumux("cache")[1]
    run("a", "b")
    (cache_folder / "transient-notes.json").write_text("mine")
    found = json.loads(mumux("cache", "--json")[1])
    assert (found["transients"], found["bytes"]) == (2, 2 * cache._path("a").stat().st_size)
    status, out, _ = mumux("cache", "--clear")
    assert (status, out.split()[:2]) == (0, ["Deleted:", "2"])
    assert [each.name for each in cache_folder.glob("*.json")] == ["transient-notes.json"]


@pytest.mark.parametrize(
    ("text", "size"), [("", 2e8), ("50MB", 5e7), ("1.5 g", 1.5e9), ("2 KiB", 2048), ("0", 0)]
)
def test_a_limit_is_read_as_people_write_it(monkeypatch, text, size):
    monkeypatch.setenv("MUMUX_CACHE_LIMIT", text)
    assert mx.transient_cache()["limit_bytes"] == size


def test_a_bad_limit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setenv("MUMUX_CACHE_LIMIT", "-1")
    with pytest.raises(mx.InputError, match="MUMUX_CACHE_LIMIT"):
        run("a")
    assert not cache._path("a").exists()
