import numpy as np
import pytest
import queuecast as qc


@pytest.fixture(scope="session")
def planned():
    """Plan a log of one queue, and give that queue's stages."""
    return lambda log, **options: qc.plan(log, **options).results.queues[0]


@pytest.fixture(scope="session")
def office():
    """Hourly rates for whole weeks from a Monday: open 9 to 17 on weekdays, busiest before noon."""

    def rates(weeks, peak=120):
        day = np.zeros(24)
        day[9:17] = peak * np.array([0.6, 0.9, 1, 0.7, 0.6, 0.8, 0.7, 0.5])
        return np.tile(np.outer([1, 1, 1, 1, 1, 0, 0], day).ravel(), weeks)

    return rates
