"""GPS points as loggers and spreadsheets save them."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import routechoice as rc

STAMPS = pd.date_range("2024-03-30 23:59:50", periods=4, freq="5s")
POINTS = pd.DataFrame(
    {"trace_id": 7, "time": STAMPS, "lon": [-8.61, -8.611, -8.612, -8.613], "lat": 41.1412}
)
EXPECTED = POINTS.assign(time=STAMPS.tz_localize("UTC").as_unit("us"))
EPOCH = (STAMPS - pd.Timestamp(0)).total_seconds().to_numpy()


def assert_clean(source, **options):
    pd.testing.assert_frame_equal(rc.read_traces(source, **options).to_frame(), EXPECTED)


def gpx(*names):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>3</ele><time>{time.isoformat()}Z</time></trkpt>'
        for _, time, lon, lat in POINTS.to_numpy()
    )
    tracks = "".join(f"<trk><name>{it}</name><trkseg>{points}</trkseg></trk>" for it in names)
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{tracks}</gpx>'


@pytest.mark.parametrize(
    "time",
    [
        *map(
            STAMPS.strftime,
            [
                "%Y-%m-%dT%H:%M:%SZ",
                "%Y-%m-%d %H:%M:%S.000 UTC",
                "%Y/%m/%d %H:%M:%S",
                "%d/%m/%Y %H:%M:%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d.%m.%y %H:%M:%S,0",
                "%d-%b-%Y %H:%M:%S",
                "%Y%m%dT%H%M%SZ",
                "%Y%m%d%H%M%S",
            ],
        ),
        (STAMPS + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M:%S+02:00"),
        (STAMPS - pd.Timedelta("210min")).strftime("%d %B %Y %H:%M:%S -0330"),
        EPOCH * 1e3,
        EPOCH * 1e6,
        EPOCH / 86400 + 25569,
    ],
    ids=lambda time: str(time[0]),
)
def test_reads_times(time, tmp_path):
    POINTS.assign(time=time).to_csv(tmp_path / "gps.csv", index=False)
    assert_clean(tmp_path / "gps.csv")


@pytest.mark.parametrize("time", [EPOCH, [0, 5, 10, 15], STAMPS.strftime("%H:%M:%S")])
def test_reads_seconds_and_clocks_past_midnight(time):
    assert list(np.diff(rc.read_traces(POINTS.assign(time=time)).to_frame()["time"])) == [5, 5, 5]


NIGHT = pd.date_range("2024-03-30 23:58:00", periods=50, freq="5s")
SINCE_MIDNIGHT = (NIGHT - NIGHT.normalize()).total_seconds()


def night_times(**columns):
    points = pd.DataFrame({"lon": -8.6 + np.arange(50) / 1e4, "lat": 41.1, **columns})
    return rc.read_traces(points).to_frame()["time"]


@pytest.mark.parametrize(
    "date",
    [NIGHT.strftime("%d.%m.%Y"), 45381 + (NIGHT.day - 30), NIGHT.strftime("%d%m%y")],
    ids=["text", "serial", "nmea"],
)
@pytest.mark.parametrize(
    "time",
    [
        NIGHT.time,
        NIGHT.strftime("%H%M%S"),
        SINCE_MIDNIGHT,
        SINCE_MIDNIGHT / 86400,
        NIGHT - NIGHT.normalize(),
        pd.to_datetime(NIGHT.strftime("%H:%M:%S"), format="%H:%M:%S"),
        NIGHT.strftime("1899-12-30 %H:%M:%S"),
    ],
    ids=["clock", "packed", "seconds", "fraction", "duration", "in 1900", "in 1899"],
)
def test_a_time_of_day_takes_its_date(date, time):
    assert list(night_times(date=date, time=time)) == list(NIGHT.tz_localize("UTC"))


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"time": NIGHT.strftime("%H%M%S").astype(int)}, 5),
        ({"time": SINCE_MIDNIGHT / 86400}, 5),
        ({"time": 50 * np.arange(50)}, 50),
        ({"time": 100 * np.arange(50)}, 100),
        ({"time": 5 * np.arange(50), "date": NIGHT.date}, 5),
    ],
)
def test_tells_a_clock_from_a_count_of_seconds(columns, step):
    assert set(np.diff(night_times(**columns))) == {step}


@pytest.mark.parametrize(
    ("unit", "seconds"), [("ms", 1e-3), ("min", 60), ("h", 3600), ("days", 86400)]
)
def test_a_heading_gives_the_unit_of_time(unit, seconds):
    times = night_times(**{f"Time ({unit})": np.arange(50) / seconds})
    assert list(times) == list(range(50))


@pytest.mark.parametrize("start", [0, 17])
def test_hours_are_not_taken_for_days_in_silence(start):
    with pytest.warns(rc.RouteChoiceWarning, match=r"taken as days.*time \(h\)"):
        night_times(time=start + np.arange(50) / 3600)


def test_refuses_a_short_year_in_front_that_would_split_a_trace():
    with pytest.raises(rc.InputError, match="24-03-30, the year seems to come first"):
        night_times(time=NIGHT.strftime("%y-%m-%d %H:%M:%S"))


def test_warns_of_drives_that_sorting_shuffles_into_one():
    drives = pd.DataFrame({"trace_id": 7, "x": np.arange(100.0), "y": 1})
    clock = 5 * np.arange(50)
    with pytest.warns(rc.RouteChoiceWarning, match="time starts again.*See 7"):
        rc.read_traces(drives.assign(time=[*clock, *(clock + 202)]))
    late_upload = drives.assign(time=5 * drives.index).iloc[np.r_[50:100, :50]]
    assert list(rc.read_traces(late_upload).x) == list(range(100))


def driven(stamps, layout):
    return pd.DataFrame({"time": stamps.strftime(layout), "x": np.arange(len(stamps)), "y": 1})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("start", ["12:58", "00:58"])
@pytest.mark.parametrize(
    "layout", ["%Y-%m-%d %I:%M:%S", "%d.%m.%Y %I:%M:%S", "%I:%M:%S", "%I%M%S", "%Y%m%d%I%M%S"]
)
def test_refuses_a_twelve_hour_clock_with_no_am_or_pm(layout, start, order, tmp_path):
    stamps = pd.date_range(f"2024-03-30 {start}", periods=60, freq="5s")
    driven(stamps[::order], layout).to_csv(tmp_path / "gps.csv", index=False)
    with pytest.raises(rc.InputError, match=rf"gps.csv.* {26 if order == 1 else 38}\b.*AM and PM"):
        rc.read_traces(tmp_path / "gps.csv")


@pytest.mark.parametrize("rows", ["in order", "shuffled"])
def test_takes_a_true_shift_from_one_to_one(rows):
    stamps = pd.date_range("2024-03-30 01:00", "2024-03-30 12:59:59", freq="5s")
    log = driven(stamps, "%Y-%m-%d %H:%M:%S")
    if rows == "shuffled":
        log = log.iloc[[0, -1, *np.random.default_rng(0).permutation(range(1, len(log) - 1))]]
    assert rc.read_traces(log).to_frame()["time"].tolist() == stamps.tz_localize("UTC").tolist()


def test_a_folder_with_namesakes_and_failed_exports(tmp_path):
    points = POINTS.drop(columns="trace_id")
    points.to_csv(tmp_path / "van.csv", index=False)
    points.to_excel(tmp_path / "van.xlsx", index=False)
    points.assign(time=np.nan).to_csv(tmp_path / "untimed.csv", index=False)
    (tmp_path / "failed.gpx").touch()
    (tmp_path / "desktop.ini").touch()
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        traces = rc.read_traces(tmp_path)
    assert len(caught) == 2
    assert "empty: failed.gpx" in str(caught[0].message)
    counts = traces.summary.set_index("trace_id")["points"].to_dict()
    assert counts == {"untimed": 0, "van.csv": 4, "van.xlsx": 4}
    assert traces.to_frame()["time"][0] == EXPECTED["time"][0]


def test_reads_a_loggers_own_columns_and_layers(tmp_path):
    log = {"Date (UTC)": STAMPS.date, "Time (UTC)": STAMPS.time}
    log = pd.DataFrame(log | {"Latitude": POINTS["lat"], "Longitude": POINTS["lon"]})
    log.to_csv(tmp_path / "7.txt", sep="\t", index=False)
    log.to_excel(tmp_path / "7.xlsx", index=False)
    shapes = gpd.points_from_xy(POINTS["lon"], POINTS["lat"], crs=4326)
    gpd.GeoDataFrame(POINTS[["trace_id", "time"]], geometry=shapes).to_file(tmp_path / "7.gpkg")
    (tmp_path / "7.gpx").write_text(gpx("Morning"))
    for ending in "txt", "xlsx", "gpkg", "gpx":
        assert_clean(tmp_path / f"7.{ending}")
    assert_clean(POINTS.rename(columns={"time": "at"}), columns={"time": "at"})


def test_a_folder_keeps_its_files_traces_apart(tmp_path):
    folder = tmp_path / "logs"
    (folder / "march").mkdir(parents=True)
    (folder / "ann.gpx").write_text(gpx("out", "back"))
    (folder / "march" / "bo.gpx").write_text(gpx("out"))
    POINTS.to_csv(folder / "van.csv", index=False)
    ids = ["7", "ann/back", "ann/out", "march/bo"]
    assert list(rc.read_traces(folder).summary["trace_id"]) == ids
    archive = shutil.make_archive(tmp_path / "logs", "zip", folder)
    assert list(rc.read_traces(archive).summary["trace_id"]) == ids
    POINTS.to_csv(folder / "car.csv", index=False)
    (folder / "ride.fit").write_bytes(b"")
    with pytest.warns(rc.RouteChoiceWarning, match=r"not read.*ride\.fit"):
        assert {"car/7", "van/7"} < set(rc.read_traces(folder).summary["trace_id"])


def test_sorts_drops_and_counts():
    later = STAMPS[-1] + pd.Timedelta("5s")
    bad = [POINTS[:1].assign(time=later, lon=0, lat=0), POINTS[:1].assign(lat=np.nan)]
    with pytest.warns(rc.RouteChoiceWarning, match="2 points with no time.*1 point with a repeat"):
        traces = rc.read_traces(pd.concat([POINTS.iloc[[0, 2, 1, 3, 3]], *bad]))
    pd.testing.assert_frame_equal(traces.to_frame(), EXPECTED)
    counts = {"trace_id": 7, "points": 4, "out_of_order": 1, "repeated": 1, "unusable": 2}
    assert traces.summary.to_dict("records") == [counts]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lon": 47.6, "lat": -122.1}, "seem to be swapped"),
        ({"lon": 532000.0, "lat": 4555000.0}, "Give decimal degrees"),
        (
            {"time": ["10:00:00", "10:00:05", "noon", "10:00:15"]},
            "row 2 .*'noon', which is no time",
        ),
        ({"time": ["59:50.0", "59:55.0", "00:00", "00:05"]}, "minutes and seconds"),
        ({"time": STAMPS.strftime("%d/%m/%Y %H:%M")}, "lost their seconds"),
        ({"time": (STAMPS - pd.Timedelta("25D")).strftime("%d/%m/%Y %X")}, "the day or the month"),
        ({"time": 20241331170500 + np.arange(4)}, "neither a date and time, nor a count"),
        ({"lon": np.nan}, "no point with both"),
    ],
)
def test_refuses(changes, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_traces(POINTS.assign(**changes))


def test_warns_of_vehicles_that_share_a_trace():
    both = pd.concat([POINTS, POINTS.assign(lat=41.2)])
    with pytest.warns(rc.RouteChoiceWarning) as caught:
        rc.read_traces(both)
    assert "several vehicles share a trace" in str(caught[0].message)


@pytest.mark.parametrize("layout", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%H:%M:%S"])
@pytest.mark.parametrize("zone", ["Z", "+02:00", " -0330", " UTC"])
def test_times_with_and_without_a_zone(layout, zone):
    points = POINTS.assign(time=STAMPS.strftime(layout) + np.array([zone, zone, "", ""]))
    with pytest.raises(rc.InputError, match=r"row 2 .*no time zone.*Give all"):
        rc.read_traces(points)
    with pytest.warns(rc.RouteChoiceWarning, match=r"row 2 .*no time zone.*changes no match"):
        traces = rc.read_traces(points.assign(trace_id=[1, 1, 2, 2]))
    assert list(np.diff(traces.seconds)[::2]) == [5, 5]


@pytest.mark.parametrize("year", [2009, 2024])
@pytest.mark.parametrize("as_number", [False, True])
@pytest.mark.parametrize(
    ("layout", "digits", "step"),
    [
        ("%y%m%d%H%M%S", 12, "5s"),
        ("%d%m%y%H%M%S", 12, "5s"),
        ("%Y%m%d%H%M", 12, "1min"),
        ("%d%m%Y%H%M%S", 14, "5s"),
        ("%y%m%d%H%M%S%f", 15, "4999ms"),
        ("%Y%m%d%H%M%S%f", 17, "4999ms"),
    ],
)
def test_reads_compact_stamps(layout, digits, step, as_number, year):
    stamps = pd.date_range(f"{year}-03-30 23:58", periods=50, freq=step, tz="UTC")
    time = stamps.strftime(layout).str[:digits]
    times = night_times(time=time.astype(np.int64) if as_number else time)
    assert list(times.dt.round("us")) == list(stamps)


def test_twelve_digits_may_be_milliseconds_or_in_doubt():
    start = 240331170000
    assert set(np.diff(night_times(time=start + 1000 * np.arange(50)))) == {pd.Timedelta("1s")}
    with pytest.raises(rc.InputError, match="201201051724 could end in minutes or in seconds"):
        night_times(time=201201051700 + np.arange(50))


@pytest.mark.parametrize("time", [NIGHT.time, SINCE_MIDNIGHT], ids=["clock", "seconds"])
def test_a_date_that_lost_its_leading_zero(time):
    night = NIGHT + pd.Timedelta("1D")
    times = night_times(date=night.strftime("%d%m%y").astype(int), time=time)
    assert list(times) == list(night.tz_localize("UTC"))


@pytest.mark.parametrize(("date", "day"), [(50524, "2024-05-05"), (20224, "2024-02-02")])
def test_five_digits_that_are_no_likely_day_number(date, day):
    times = night_times(date=date, time=(NIGHT + pd.Timedelta("9h")).time)
    assert set(times.dt.strftime("%F")) == {day}


def test_dates_that_a_lost_zero_leaves_in_doubt():
    with pytest.warns(rc.RouteChoiceWarning, match="40324.*lost its leading zero"):
        night_times(date=40324, time=(NIGHT + pd.Timedelta("9h")).time)
    with pytest.raises(rc.InputError, match="'1042024', which is no date"):
        night_times(date=1042024, time=NIGHT.strftime("%H%M%S"))
    times = night_times(date=40324 + (NIGHT.day - 30), time=NIGHT.time)
    assert str(times[0]) == "2010-05-26 23:58:00+00:00"


@pytest.mark.parametrize("time", [NIGHT.time, SINCE_MIDNIGHT], ids=["clock", "seconds"])
@pytest.mark.parametrize(
    "other",
    [
        *({name: NIGHT.date} for name in ("day", "gps_date", "Date (UTC)", "UTC Date", "Datum")),
        {"timestamp": NIGHT},
        {"timestamp": NIGHT.strftime("%d.%m.%Y %H:%M:%S"), "day": "Saturday"},
        {"date": NIGHT.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"timestamp": NIGHT[0], "date": NIGHT.date},
    ],
    ids=" ".join,
)
def test_a_time_of_day_finds_its_date_in_another_column(other, time):
    assert list(night_times(time=time, **other)) == list(NIGHT.tz_localize("UTC"))


def test_a_column_named_as_the_time_is_the_time():
    points = POINTS.assign(timestamp=STAMPS + pd.Timedelta("1h"), at=[0, 1, 2, 3])
    assert list(rc.read_traces(points, columns={"time": "at"}).seconds) == [0, 1, 2, 3]


@pytest.mark.parametrize("other", [{"day": NIGHT.day}, {"fix_date": NIGHT.date}], ids=" ".join)
def test_warns_of_days_that_are_not_used(other):
    with pytest.warns(rc.RouteChoiceWarning, match=f"'{next(iter(other))}' changes within a trace"):
        night_times(time=NIGHT.time, **other)


def test_refuses_a_date_that_stays_at_midnight():
    with pytest.raises(rc.InputError, match=r"row 24.*passes midnight, but day stays"):
        night_times(time=NIGHT.time, day="2024-03-30")


@pytest.mark.parametrize("owner", ["person_id", "vehicle_id", "Device ID", "user_id"])
def test_trip_numbers_that_each_owner_reuses(owner, recwarn):
    trips = [("ann", 1), ("ann", 2), ("bo", 1)]
    points = pd.concat(POINTS.assign(**{owner: who, "trace_id": trip}) for who, trip in trips)
    summary = rc.read_traces(points.rename(columns={"trace_id": "trip_id"})).summary
    assert list(summary["trace_id"]) == ["ann/1", "ann/2", "bo/1"]
    assert list(summary["points"]) == [4, 4, 4]
    assert len(recwarn) == (owner == "user_id")  # which could be meant as person_id
    if owner == "person_id":
        assert list(summary["person_id"]) == ["ann", "ann", "bo"]


def test_an_owner_may_be_blank_only_if_ids_are_not_reused():
    summary = rc.read_traces(POINTS.assign(person_id=["ann", None, None, None])).summary
    assert summary[["trace_id", "person_id"]].to_numpy().tolist() == [[7, "ann"]]
    with pytest.raises(rc.InputError, match=r"row 1 .*person_id is empty.*share.*Fill"):
        rc.read_traces(POINTS.assign(person_id=["ann", None, "bo", None]))


@pytest.mark.parametrize(
    "text",
    [
        "trace_id,time,x,y\n7,0,1,1\n7,5,2,1\nTotal,5,3,2\n",
        "trace_id,time,x,y\n7,0,1,1\n7,5,2,1\nGrand Total,5,,\n",
        "time,x,y,trip_id\n0,1,1,7\n5,2,1,7\n5,3,2,TOTAL\n",
        "time,x,y\n0,1,1\n5,2,1\nSum,3,2\n",
    ],
)
def test_skips_a_total_row(text, tmp_path):
    (tmp_path / "7.csv").write_text(text)
    points = rc.read_traces(tmp_path / "7.csv").to_frame()
    assert points.to_numpy().tolist() == [[7, 0, 1, 1], [7, 5, 2, 1]]


def test_a_trace_may_be_called_total():
    assert list(rc.read_traces(POINTS.assign(trace_id="Total")).summary["points"]) == [4]


def test_reads_seattles_log_as_published(data):
    frame = rc.read_traces(data / "gps" / "seattle" / "gps_data.txt.gz").to_frame()
    assert (len(frame), str(frame["time"][0])) == (7531, "2009-01-17 20:27:37+00:00")
