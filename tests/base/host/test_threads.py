import pytest
from threadpoolctl import threadpool_info

from mor_tasks.base.host.threads import chunks, parallel_map, single_blas_thread


def test_results_keep_their_order_in_nested_maps():
    assert parallel_map(lambda k: sum(parallel_map(abs, range(-k, 1))), range(50)) == [
        k * (k + 1) // 2 for k in range(50)
    ]


def test_an_error_in_any_item_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda k: 1 / (k - 37), range(100))


def test_the_blas_limit_is_lifted_only_by_the_outermost_block():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before = threads()
    with single_blas_thread():
        with single_blas_thread():
            pass
        assert set(threads()) == {1}
    assert threads() == before


@pytest.mark.parametrize(("count", "largest"), [(0, 4), (1, 4), (9, 4), (9, 0)])
def test_chunks_cover_the_range(count, largest):
    parts = [list(range(count))[part] for part in chunks(count, largest)]
    assert [k for part in parts for k in part] == list(range(count))
    assert all(len(part) <= max(largest, 1) for part in parts)
