import hashlib
import os

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import hashing_inputs, open_input, read_input


def streamed(path):
    with open_input(path) as file:
        return file.read()


def overwrite(path, data):
    path.write_bytes(data)


def rename_over(path, data):
    path.with_suffix(".new").write_bytes(data)
    path.with_suffix(".new").replace(path)


@pytest.mark.parametrize("save", [overwrite, rename_over])
@pytest.mark.parametrize("take", [read_input, streamed, lambda path: path.read_bytes()])
def test_the_hash_is_that_of_the_parsed_bytes_though_the_file_is_saved_meanwhile(tmp_path, take, save):
    path, saves = tmp_path / "model.sp", [b"new"]
    path.write_bytes(b"old")

    def read():
        data = take(path)
        if saves:
            save(path, saves.pop())
        return data

    data, hashes = hashing_inputs(read, lambda _: [path])
    assert hashes == {str(path): hashlib.sha256(data).hexdigest()}


def test_a_stream_that_is_written_to_is_read_again(tmp_path):
    path, saves = tmp_path / "model.h5", [b"new and longer"]
    path.write_bytes(b"old")

    def read():
        with open_input(path) as file:
            if saves:
                path.write_bytes(saves.pop())
            return file.read()

    data, hashes = hashing_inputs(read, lambda _: [])
    assert data == b"new and longer" and hashes == {str(path): hashlib.sha256(data).hexdigest()}


def test_a_file_that_never_comes_to_rest_is_refused(tmp_path):
    path = tmp_path / "model.sp"

    def read():
        for _ in range(2):
            path.write_bytes(os.urandom(8))
            read_input(path)

    with pytest.raises(InputError, match=r"model\.sp: the file keeps changing"):
        hashing_inputs(read, lambda _: [])
