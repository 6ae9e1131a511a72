"""`wayside serve --archive-days`, as a process."""

from tests.support.archive import files_of, untidy_passes
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_sim.processes import Server, wait_for

PASSES = untidy_passes()[:-1]


def server_with_passes(folder):
    server = Server(folder, "--archive-days", 5)
    with Store(server.data, create=True) as store:
        import_passes(store, PASSES)
    return server


def test_the_server_moves_old_passes_and_goes_on_showing_them(tmp_path):
    with server_with_passes(tmp_path) as server, Store(server.data) as store:
        wait_for(lambda: store.value("SELECT min(moved) FROM archive_files"), "the move")
        assert store.value("SELECT count(*) FROM consists") == 2
        assert len(files_of(server.data)) == 1
        assert server.api("passes/1")["car"] == list(PASSES[0].car)


def test_a_move_that_fails_shows_among_the_servers_problems(tmp_path):
    server = server_with_passes(tmp_path)
    (server.data / "archive").touch()
    with server:
        server.expect("archiving failed: .*archive")
