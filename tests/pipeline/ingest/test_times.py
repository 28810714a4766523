import numpy as np
import pandas as pd
import pytest
from queuecast.errors import InputError


def log(*moments):
    return "arrival\n" + "".join(f"{moment}\n" for moment in moments)


def days(*dates):
    return log(*(f"{date} 08:00:00" for date in dates))


def test_a_late_row_decides_the_order_of_the_whole_column(read):
    found = read(days(*["03/04/2026"] * 6000, *["04/13/2026"] * 3))
    assert found.times[0] == "2026-03-04 08:00:00"


def test_dates_that_follow_each_other_decide_the_order(read):
    assert read(days("01/03/2026", "02/03/2026", "03/03/2026")).times[0] == "2026-03-01 08:00:00"
    assert read(days("03/01/2026", "03/02/2026", "03/03/2026")).times[0] == "2026-03-01 08:00:00"


def test_one_slip_does_not_turn_the_order(read):
    found = read(days(*[f"03/{day:02}/2026" for day in range(1, 10)] * 20, "13/03/2026"))
    assert (found.times[0], list(found.set_aside)) == ("2026-03-01 08:00:00", [182])


def test_daily_files_decide_together(read):
    assert read(days("03/04/2026"), days("04/04/2026")).times[0] == "2026-04-03 08:00:00"
    assert read(days("03/04/2026"), days("03/25/2026")).times[0] == "2026-03-04 08:00:00"


def test_the_order_is_asked_for_only_when_it_is_open(read):
    for dates in (["03/04/2026"], ["03/04/2026", "04/03/2026"]):
        with pytest.raises(InputError, match="--date-order dmy"):
            read(days(*dates))
    assert read(days("03/04/2026"), date_order="dmy").times == ["2026-04-03 08:00:00"]
    assert read(days("04/04/2026")).times == ["2026-04-04 08:00:00"]
    assert read(days("03.04.2026")).times == ["2026-04-03 08:00:00"]
    assert read(days("13/04/26")).times == ["2026-04-13 08:00:00"]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("2026-02-27 08:00:00", "2026-02-29 08:00:00"),
        ("27/02/2026 08:00:00", "31/02/2026 08:00:00"),
        ("27 Feb 2026 08:00", "30 Feb 2026 08:00"),
        ("2026-02-27 08:00:00", "2026-02-27 25:00:00"),
        ("2026-02-27 8:00 AM", "2026-02-27 13:00 AM"),
        ("2026-02-27 08:00:00", "2026-02-27 08:61:00"),
        ("2026-02-27 08:00:00", "2026-00-10 08:00:00"),
    ],
)
def test_an_impossible_time_is_never_rolled_over(read, good, bad):
    assert read(log(good, bad, good)).set_aside == {3: "the arrival is not a date or time that exists"}


def test_any_moment_agrees_with_pandas(read):
    ticks = np.random.default_rng(0).integers(0, 4 * 10**15, 2000)
    moments = pd.Series(pd.to_datetime(np.sort(ticks), unit="us"))
    assert read(log(*moments.dt.strftime("%d/%m/%Y %I:%M:%S.%f %p"))).times == moments.map(str).tolist()


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_both_days_when_clocks_change(read, day):
    arrival = pd.Series(pd.date_range(day, periods=72, freq="5min", tz="Europe/Paris"))
    true = pd.DataFrame(
        {"arrival": arrival, "start": arrival + pd.Timedelta("7min"), "end": arrival + pd.Timedelta("27min")}
    )
    wall = true.apply(lambda column: column.dt.tz_localize(None))
    for found in (
        read(true),
        read(true.to_csv(index=False)),
        read(wall, timezone="Europe/Paris"),
        read(wall[::-1], timezone="Europe/Paris"),
    ):
        assert found["arrival"] == [moment.timestamp() for moment in arrival]
        assert (set(found["wait"]), set(found["service"]), found.logs.zone) == ({420}, {1200}, "Europe/Paris")


def test_a_time_that_the_clocks_skipped_is_set_aside(read):
    found = read(log("2026-03-29 01:30:00", "2026-03-29 02:30:00"), timezone="Europe/Paris")
    assert "does not exist in Europe/Paris" in found.set_aside[3]


@pytest.mark.parametrize("zone", ["America/Denver", "Asia/Kathmandu", "Australia/Lord_Howe", "Asia/Tokyo"])
def test_offsets_give_a_zone_with_the_same_wall_clock(read, zone):
    moments = pd.date_range("2026-02-01", periods=300, freq="7h", tz=zone)
    found = read(log(*(moment.isoformat() for moment in moments)))
    local = pd.to_datetime(found.rows["arrival"], unit="s", utc=True).dt.tz_convert(found.logs.zone)
    assert local.dt.tz_localize(None).tolist() == moments.tz_localize(None).tolist()
    assert f"The zone {found.logs.zone} was chosen" in found.said


def test_local_and_true_times_need_a_zone_to_be_mixed(read):
    local, true = "2026-03-16 09:00:00", "2026-03-16T08:00:01Z"
    for logs in ([log(local), log(true)], [log(local, true)]):
        with pytest.raises(InputError, match="--timezone"):
            read(*logs)
        assert read(*logs, timezone="Europe/Paris").times == ["2026-03-16 08:00:00", "2026-03-16 08:00:01"]


def test_times_of_day_with_no_date(read, tmp_path):
    assert "--origin" in read(log("08:00:00", "09:00:00")).said
    (tmp_path / "calls-2026-03-16.csv").write_text(log("08:00:00"))
    assert read(tmp_path / "calls-2026-03-16.csv").times == ["2026-03-16 08:00:00"]
    with pytest.raises(InputError, match="span several days"):
        read(log(*[f"{hour}:00:00" for hour in range(8, 18)] * 2))


def test_an_unsorted_log_keeps_its_durations_and_a_report_its_periods_when_clocks_go_back(read):
    arrival = pd.Series(pd.date_range("2026-10-25", periods=300, freq="61s", tz="Europe/Paris"))
    wall = pd.DataFrame({"arrival": arrival, "end": arrival + pd.Timedelta("9min")}).apply(
        lambda c: c.dt.tz_localize(None)
    )
    assert read(wall.sample(frac=1, random_state=0), timezone="Europe/Paris")["service"] == [540] * 300
    hours = pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Paris")
    report = pd.DataFrame({"interval": hours.tz_localize(None), "calls": np.arange(25) + 5})
    found = read(report, timezone="Europe/Paris")
    assert (found["start"], found["offered"]) == ([hour.timestamp() for hour in hours], report["calls"].tolist())
