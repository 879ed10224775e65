import threading

import pytest

from tcomplete.parallel import Pool, blas_controller


def blas_threads():
    return {
        library.num_threads for library in blas_controller().select(user_api="blas").lib_controllers
    }


def test_results_keep_their_order_and_errors_reach_the_caller():
    with Pool(3) as pool:
        assert pool.map(lambda n: n * n, range(50)) == [n * n for n in range(50)]
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda n: 1 / (n - 20), range(50))


def test_blas_is_held_to_one_thread_from_any_thread_and_then_restored():
    before, inside = blas_threads(), []

    def look():
        with Pool(2):
            inside.append(blas_threads())

    look()
    other = threading.Thread(target=look)
    other.start()
    other.join()
    assert inside == [{1}, {1}]
    assert blas_threads() == before
