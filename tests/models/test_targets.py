import pytest
from queuecast import InputError, Target


@pytest.mark.parametrize(
    ("spellings", "target"),
    [
        (["80% in 20s", "80/20", "80% of calls answered within 20 seconds", "0.8 in 0:20"], Target("late", 0.2, 20)),
        (["p95 wait <= 2min", "95th percentile wait < 120s"], Target("wait_tail", 0.05, 120)),
        (["p99.9 response <= 500ms", "P99.9 latency ≤ 0.5s"], Target("response_tail", 0.001, 0.5)),
        (
            ["p95 response <= 1s", "95% of latency under 1s", "95% of latencies within 1s", "95% of response under 1s"],
            Target("response_tail", 0.05, 1),
        ),
        (["mean wait <= 30s", "ASA<30", "average wait time under 30 sec"], Target("mean_wait", 30)),
        (["mean response <= 1s", "mean_sojourn <= 1000ms"], Target("mean_response", 1)),
        (["wait probability <= 20%", "p_wait <= 0.2"], Target("p_wait", 0.2)),
        (["blocking <= 1%", "loss probability < 1%"], Target("p_block", 0.01)),
        (["abandonment <= 5%", "abandon rate at most 5%"], Target("p_abandon", 0.05)),
        (["occupancy <= 85%", "utilisation <= 85%"], Target("utilization", 0.85)),
    ],
)
def test_spellings(spellings, target):
    assert {Target.parse(text) for text in spellings} == {target}
    assert str(target) == spellings[0]


@pytest.mark.parametrize(
    "text",
    [
        "100% in 20s",
        "0% in 20s",
        "120% in 20s",
        "80% in soon",
        "mean wait <= 0s",
        "mean wait >= 5s",
        "blocking <= 5",
        "fast",
    ],
)
def test_a_bad_target_is_quoted(text):
    with pytest.raises(InputError, match=text):
        Target.parse(text)


@pytest.mark.parametrize(
    ("text", "name", "within", "business"),
    [
        ("P1: 90% in 10min", "P1", 600, False),
        ("Tier_2: gold: p95 wait <= 0:00:30", "Tier_2: gold", 30, False),
        ("SLA: 80% in 20s", None, 20, False),
        ("90% in 8 business hours", None, 8 * 3600, True),
        ("1 - Critical: p90 response <= 20 working minutes", "1 - Critical", 1200, True),
    ],
)
def test_a_target_may_name_a_class_and_a_clock(text, name, within, business):
    target = Target.parse(text)
    assert (target.of_class, target.within, target.business) == (name, within, business)
    assert Target.parse(str(target)) == target


def test_business_days_are_refused():
    with pytest.raises(InputError, match="business hours"):
        Target.parse("90% in 2 business days")
