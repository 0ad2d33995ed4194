"""Labels as instants. The costs of case9 are from an independent model."""

import shutil
import warnings
from datetime import datetime, timedelta, timezone

import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.samples import DATA, THREE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SCALES, WITH_STORAGE = [0.5, 0.6, 1.3, 1.4], 17549.42
HOURS = [f"2026-01-01 0{hour}:00" for hour in range(4)]
UNIT = pd.DataFrame({"bus": [5], "power_mw": 100, "energy_mwh": 400, "initial_mwh": 100})


def table(labels, values=SCALES, header="time,scale"):
    return "".join(f"{line}\n" for line in [header, *(f"{a},{b}" for a, b in zip(labels, values, strict=False))])


def times(path, **options):
    return [result.time for result in dpdip.solve_scenarios("case9", path, **options)]


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [
        ("time", "2026-01-13 0{h}:{m:02}"),
        ("time", "2026-01-13T0{h}:{m:02}:00.000"),
        ("Datetime", "13/01/2026 {h}:{m:02}"),
        ("Datetime", "1/13/26 {h12}:{m:02} AM"),
        ("Zeit", "13.01.2026 0{h}:{m:02}"),
        ("when", "13-Jan-2026 0{h}:{m:02}"),
        ("when", '"Tue, January 13, 2026 {h}:{m:02}"'),
        ("timestamp", "202601130{h}{m:02}"),
        ("Date,Time", "2026/01/13,{h}:{m:02}"),
        ("Year,Month,Day,Hour,Minute", "2026,1,13,{h},{m}"),
        ("Delivery Date,Hour Ending,Interval", "01/13/2026,1,{k}"),
        ("start,end", "2026-01-13 00:{m:02},2026-01-13 0{h_end}:{m_end:02}"),
        ("Interval End", "2026-01-13 0{h_end}:{m_end:02}"),
        ("MTU (CET)", "13.01.2026 00:{m:02} - 13.01.2026 0{h_end}:{m_end:02}"),
    ],
)
def test_quarter_hours_are_quarter_hours_however_they_are_written(write, heading, pattern):
    labels = [pattern.format(h=0, h12=12, m=15 * k, k=k + 1, h_end=k // 3, m_end=15 * (k + 1) % 60) for k in range(4)]
    unit = pd.DataFrame({"bus": [5], "power_mw": 40, "energy_mwh": 20})
    schedule = dpdip.solve_periods("case9", write("l.csv", table(labels, header=f"{heading},scale")), storage=unit)
    assert schedule.objective == approx(5109.30, abs=0.006)
    assert [period.time for period in schedule.periods] == [datetime(2026, 1, 13, 0, 15 * k) for k in range(4)]


def test_times_of_day_set_the_length_but_give_no_instant(write):
    loads = write("l.csv", table(["23:30", "23:45", "00:00", "00:15"]))
    schedule = dpdip.solve_periods("case9", loads, storage=pd.DataFrame({"bus": [5], "power_mw": 40, "energy_mwh": 20}))
    assert (schedule.objective, schedule.periods[0].time) == (approx(5109.30, abs=0.006), None)


@pytest.mark.parametrize(("count", "minutes"), [(24, 60), (48, 30), (288, 5)])
def test_period_1_begins_at_midnight(write, count, minutes):
    loads = table([f"2020,7,6,{k + 1}" for k in range(count)], [1] * count, "Year,Month,Day,Period,scale")
    assert times(write("l.csv", loads))[:2] == [datetime(2020, 7, 6), datetime(2020, 7, 6) + timedelta(minutes=minutes)]


def test_coupled_periods_run_forward_and_a_series_keeps_its_order(write):
    loads = write("l.csv", table(HOURS[::-1], SCALES[::-1]))
    assert dpdip.solve_periods("case9", loads, storage=UNIT).objective == approx(WITH_STORAGE, abs=0.006)
    assert [time.hour for time in times(loads)] == [3, 2, 1, 0]


def test_a_gap_is_named(write):
    with pytest.warns(UserWarning, match="gap between 2026-01-01 01:00 and 2026-07-01 12:00"):
        dpdip.solve_periods(
            "case9", write("l.csv", table([*HOURS[:2], "2026-07-01 12:00", "2026-07-01 13:00"])), storage=UNIT
        )


@pytest.mark.parametrize(
    "labels",
    [
        ["2026-03-29 00:00", "2026-03-29 01:00", "2026-03-29 03:00", "2026-03-29 04:00"],
        ["2026-10-25 01:00", "2026-10-25 02:00", "2026-10-25 02:00", "2026-10-25 03:00"],
        ["2026-10-25T01:00+02:00", "2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", "2026-10-25T03:00+01:00"],
        ["2028-02-28 22:00", "2028-02-28 23:00", "2028-03-01 00:00", "2028-03-01 01:00"],
    ],
)
def test_a_clock_change_or_a_missing_leap_day_is_no_gap(write, labels):
    assert dpdip.solve_periods("case9", write("l.csv", table(labels)), storage=UNIT).objective == approx(
        WITH_STORAGE, abs=0.006
    )


@pytest.mark.parametrize(
    ("labels", "words"),
    [([*HOURS[:2], *HOURS[:2]], "two rows are for 2026-01-01 00:00"), ([*HOURS[:3], "2026-01-32 03:00"], "line 5")],
)
def test_periods_that_have_no_order_are_refused(write, labels, words):
    with pytest.raises(CaseError, match=words):
        dpdip.solve_periods("case9", write("l.csv", table(labels)), storage=UNIT)


@pytest.mark.parametrize(
    "labels",
    [
        [f"1/1/2026 {hour}:00" for hour in range(4)],
        ["2025-12-31 23:00", *HOURS, "2026-01-01 04:00"],
        HOURS[::-1],
    ],
)
def test_tables_are_paired_by_instant(write, labels):
    mw = [{0: 20, 1: 30, 2: 100, 3: 50}.get(int(label.split()[1][:-3]), 0) for label in labels]
    available, loads = write("a.csv", table(labels, mw, "time,3")), write("l.csv", table(HOURS))
    for given in (loads, dict(zip(HOURS, SCALES, strict=True)), zip(HOURS, SCALES, strict=True)):
        results = dpdip.solve_scenarios("case9", given, available=available)
        assert sum(result.objective for result in results) == approx(23046.48, abs=0.006)


def test_a_table_that_lacks_an_instant_is_refused(write):
    with pytest.raises(CaseError, match="no row for scenario '2026-01-01 03:00'"):
        times(write("l.csv", table(HOURS)), available=write("a.csv", table(HOURS[:3], [50] * 3, "time,3")))


def test_day_and_month_are_settled_by_the_column_or_by_another_table_or_else_with_a_warning(write):
    assert times(write("l.csv", table(["3/4/2026 22:00", "3/4/2026 23:00", "4/4/2026 0:00"])))[0].month == 4
    loads, available = (
        write("l.csv", table(["3/4/2026 0:00"])),
        write("a.csv", table(["2026-04-03 00:00"], [50], "t,3")),
    )
    assert times(loads, available=available) == [datetime(2026, 4, 3)]
    with pytest.warns(UserWarning, match="day or its month first"):
        times(loads)


def test_zones_count_in_pairing(write):
    loads = write("l.csv", table(["2026-01-01T01:00+01:00"]))
    available = write("a.csv", table(["2026-01-01T00:00Z", "2026-01-01T01:00Z"], [20, 90], "time,3"))
    (result,) = dpdip.solve_scenarios("case9", loads, available=available)
    assert (result.time, result.gen["p_mw"][2]) == (datetime(2026, 1, 1, tzinfo=timezone.utc), approx(20))


def test_start_is_kept_and_end_is_not(write):
    loads = write("l.csv", table(HOURS))
    assert [time.hour for time in times(loads, start=HOURS[1], end=datetime(2026, 1, 1, 3))] == [1, 2]
    for options, words in [
        (["--start", "2027"], "leaves no scenario"),
        (["--end", "soon"], "not a date"),
        (["--start", HOURS[2], "--end", HOURS[1]], "must be later"),
    ]:
        assert_one_error(dpdip_here("case9", "--loads", loads, *options), 2, words)
    assert_one_error(dpdip_here("case9", "--loads", write("n.csv", table("1234")), "--end", "2026"), 2, "dates")


def test_a_series_weighs_its_cost_by_the_length_of_a_period(write):
    loads = write("l.csv", table(["2026-01-01 00:00", "2026-01-01 00:30"], [1, 1]))
    assert "total cost 5,216.03 $, at 30 min each" in dpdip_here("case9", "--loads", loads).stdout
    assert "total cost 20,864.11 $, at 2 h each" in dpdip_here("case9", "--loads", loads, "--hours", 2).stdout


def test_numbered_periods_that_do_not_count_hours_get_a_warning(write):
    with pytest.warns(UserWarning, match="go up by 0.25"):
        dpdip.solve_periods("case9", write("l.csv", table([0, 0.25, 0.5, 0.75], header="hour,scale")), storage=UNIT)


@pytest.mark.parametrize("more", [[], ["--ramps", "case"]])
def test_every_output_has_the_time(write, tmp_path, more):
    outputs = ["--csv", tmp_path / "c", "--parquet", tmp_path / "p", "--json", "-", "--plot", tmp_path / "f.svg"]
    run = dpdip_command("case9", "--loads", write("l.csv", table(HOURS)), "--areas", 1, *outputs, *more, ranks=2)
    result, iso = strict_json(run.stdout), [label.replace(" ", "T") + ":00" for label in HOURS]
    assert [each["time"] for each in result["periods" if more else "scenarios"]] == iso
    for name in ("summary", "gen"):
        assert pd.read_csv(tmp_path / "c" / f"{name}.csv").iloc[:, -1].unique().tolist() == iso
        assert list(pd.read_parquet(tmp_path / "p" / f"{name}.parquet")["time"].unique()) == list(pd.to_datetime(iso))
    assert "2026-Jan-01" in (tmp_path / "f.svg").read_text()


def test_data_frames_have_the_time():
    loads = pd.Series(SCALES, pd.to_datetime(HOURS), name="scale")
    assert dpdip.solve_periods("case9", loads, storage=UNIT).to_pandas()["storage"]["time"].tolist() == [*loads.index]
    assert next(dpdip.solve_scenarios("case9", loads)).to_pandas()["bus"]["time"][8] == loads.index[0]


def test_a_run_that_was_begun_without_times_is_resumed_without_them(tmp_path):
    folder = shutil.copytree(DATA / "three-dated-resume-v1", tmp_path / "out")
    run = dpdip_here(THREE, "--loads", folder / "loads.csv", "--csv", folder, "--tables", "summary,gen", "--resume")
    assert "10 scenarios (8 of them done before)" in run.stdout
    assert [pd.read_csv(folder / f"{name}.csv").shape for name in ("summary", "gen")] == [(10, 5), (20, 3)]


@pytest.mark.parametrize(
    "pattern", ["2026-01-13 {:02}:00-{:02}:00", "13.01.2026 {}:00-{}:00", "2026-01-13,{:02}:00-{:02}:00"]
)
@pytest.mark.parametrize(("count", "step"), [(1, 1), (2, 1), (12, 1), (24, 1), (6, 4)])
def test_a_range_after_a_date_is_no_offset_from_utc(write, pattern, count, step):
    labels = [pattern.format(step * k, step * (k + 1)) for k in range(count)]
    loads = write("l.csv", table(labels, [1] * count, "date,time,scale" if "," in pattern else "time,scale"))
    assert times(loads) == [datetime(2026, 1, 13, step * k) for k in range(count)]


@pytest.mark.parametrize("date", ["2026-01-13", "13.01.2026"])
def test_an_offset_from_utc_is_no_range(write, date):
    loads = write("l.csv", table([f"{date} 0{hour}:00-05:00" for hour in range(2, 6)]))
    assert times(loads) == [datetime(2026, 1, 13, hour + 5, tzinfo=timezone.utc) for hour in range(2, 6)]


@pytest.mark.parametrize(
    ("heading", "first"),
    [("UTC Time at End of Hour", 0), ("time (hour ending)", 0), ("Time [interval end]", 0), ("time (start)", 1)],
)
def test_a_heading_may_say_anywhere_that_its_times_are_ends(write, heading, first):
    assert times(write("l.csv", table(HOURS[1:], header=f"{heading},scale")))[0] == datetime(2026, 1, 1, first)


def clock_hours(day, zone):
    """The starts and the ends of the hours of three days, of which this is the second."""
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    edges = pd.date_range(first, first + pd.Timedelta(days=3), freq="h", tz=zone).tz_localize(None)
    return edges[:-1], edges[1:]


@pytest.mark.parametrize(
    ("day", "zone"),
    [(day, "America/Chicago") for day in ("2024-03-10", "2024-11-03")]
    + [(day, f"Europe/{city}") for day in ("2024-03-31", "2024-10-27") for city in ("Berlin", "London")],
)
@pytest.mark.parametrize("style", ["numbered", "ends", "flagged"])
def test_the_hours_of_a_day_on_which_the_clock_changes_are_paired(write, day, zone, style):
    starts, ends = clock_hours(day, zone)
    mw = 20 + 0.5 * pd.RangeIndex(len(starts))
    frame = pd.DataFrame({"Date": starts.strftime("%Y-%m-%d"), "Hour Ending": starts.hour + 1, "scale": 1.0})
    if style == "numbered":
        frame["Hour Ending"] = frame.groupby("Date").cumcount() + 1
    elif style == "ends":
        frame = pd.DataFrame({"Interval End": ends, "scale": 1.0})
    else:
        frame["DSTFlag"] = ["NY"[is_repeat] for is_repeat in starts.duplicated().tolist()]
    loads, available = write("l.csv", frame.to_csv(index=False)), write("a.csv", table(starts, mw, "time,3"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*remarks under 'DSTFlag'")
        series = list(dpdip.solve_scenarios("case9", loads, available=available))
        horizon = dpdip.solve_periods("case9", loads, available=available).periods
    for results in (series, horizon):
        assert [each.gen["p_mw"][2] for each in results] == approx(list(mw), abs=1e-4)


def test_an_hour_25_that_stands_in_its_place_is_the_repeated_one(write):
    hours = [1, 2, 25, *range(3, 25)]
    loads = write("l.csv", table([f"2024-11-03,{hour}" for hour in hours], [1] * 25, "Date,Hour Ending,scale"))
    assert [time.hour for time in times(loads)] == [0, 1, *range(1, 24)]


def test_hours_that_turn_into_quarters_are_refused(write):
    loads = write("l.csv", table([*HOURS[:3], *(f"2026-01-01 02:{minute}" for minute in (15, 30, 45))], [1] * 6))
    assert_one_error(dpdip_here("case9", "--loads", loads), 2, "1 h apart from 2026-01-01 00:00 on, and 15 min")
    assert "total cost 15,648.08 $" in dpdip_here("case9", "--loads", loads, "--end", "2026-01-01 02:01").stdout


def test_a_label_that_is_no_time_among_times_is_refused_unless_the_length_is_given(write):
    loads = write("l.csv", table(["base", *HOURS[:3]]))
    assert_one_error(dpdip_here("case9", "--loads", loads), 2, "'base' is not a time", "--hours")
    assert dpdip_here("case9", "--loads", loads, "--hours", 1).returncode == 0
