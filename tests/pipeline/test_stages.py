import pandas as pd
import queuecast as qc
from queuecast.data.synthetic import visit_log
from threadpoolctl import threadpool_limits


def test_tables_do_not_depend_on_the_number_of_threads():
    log, tables = visit_log([100] * 24 * 14, 9, "lognormal(mean=3min, cv=2)", seed=2), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            tables.append(qc.plan(log, horizon="1h").estimates.drop(columns="run_id"))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_lazy_names_are_the_public_ones():
    assert sorted(qc._MODULES) == sorted(qc.__all__)
    assert all(getattr(qc, name).__name__ == name for name in qc.__all__)
