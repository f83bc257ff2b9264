"""Downloads go only to a server that these tests start on loopback."""

import hashlib
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from scipy.io import savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.files import morwiki
from support.matrices import read, small_model


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `toy_n5.mat`, which is then the catalogue's only model."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            server.requests.append(self.path)

    savemat(tmp_path / "toy_n5.mat", small_model())
    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
    sha256 = hashlib.sha256((tmp_path / "toy_n5.mat").read_bytes()).hexdigest()
    monkeypatch.setattr(
        morwiki, "catalogue", lambda: {"toy_n5": morwiki.Entry(f"{server.url}/toy_n5.mat", sha256)}
    )
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(morwiki.MIRROR, raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_model_is_downloaded_once(server):
    first, second = read("morwiki:toy_n5"), read("morwiki:TOY_n5")
    assert first.order == 5
    assert first.sources == second.sources == (morwiki.cache_folder() / "toy_n5.mat",)
    assert server.requests == ["/toy_n5.mat"]


def test_a_damaged_cache_is_replaced(server):
    morwiki.fetch("toy_n5").write_bytes(b"damaged")
    assert read("morwiki:toy_n5").order == 5
    assert len(server.requests) == 2


def test_a_download_with_the_wrong_hash_is_not_kept(server, tmp_path):
    savemat(tmp_path / "toy_n5.mat", small_model(1))
    with pytest.raises(InputError, match="SHA-256"):
        read("morwiki:toy_n5")
    assert not list(morwiki.cache_folder().iterdir())


def test_without_a_connection_the_message_says_where_to_put_the_file(server, tmp_path):
    server.shutdown()
    server.server_close()
    place = morwiki.cache_folder() / "toy_n5.mat"
    with pytest.raises(InputError, match=f"save it as {re.escape(str(place))}"):
        read("morwiki:toy_n5")
    place.write_bytes((tmp_path / "toy_n5.mat").read_bytes())
    assert read("morwiki:toy_n5").order == 5


def test_a_mirror_replaces_the_address(server, monkeypatch):
    monkeypatch.setenv(morwiki.MIRROR, f"{server.url}/mirror/")
    with pytest.raises(InputError, match="HTTP status 404"):
        read("morwiki:toy_n5")
    assert set(server.requests) == {"/mirror/toy_n5.mat"}


def test_an_unknown_name_lists_the_near_ones(server):
    with pytest.raises(InputError, match="Choose from: toy_n5"):
        read("morwiki:toy")
    assert not server.requests


def test_the_catalogue_is_well_formed():
    entries = morwiki.catalogue()
    assert len(entries) == 29
    for name, (address, sha256) in entries.items():
        assert re.fullmatch(rf"https://\S+/{name}\.mat", address)
        assert re.fullmatch(r"[0-9a-f]{64}", sha256)
