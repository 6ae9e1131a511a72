import io
import re

PASSES = (
    "Time;Site;MP;Train;Car;Axle;Side;Bearing rise (°F)\n"
    "2026-03-02 10:15;S1;15,5;T7;iocc3088;1;left;41,5\n"
    "2026-03-02 10:15;S1;15,5;T7;iocc3088;1;<b>up</b>;40\n"
).encode("cp1252")


def token(page):
    return re.search(r'name="csrf_token" value="([^"]+)"', page)[1]


def test_an_upload_shows_its_problems_and_stores_nothing_until_it_is_confirmed(store, client):
    csrf = token(client.get("/imports").text)
    form = {"csrf_token": csrf, "kind": "passes", "file": (io.BytesIO(PASSES), "../../march.csv")}
    address = client.post("/imports", data=form).location
    page = client.get(address).text
    assert "line 3, column &#39;Side&#39;" in page
    assert "<b>up" not in page
    assert client.get("/api/v1/summary").json["passes"] == 0
    form = {"csrf_token": csrf, "skip_bad_rows": "true", "timezone": "America/Chicago"}
    assert "New passes: 1." in client.post(address, data=form).text
    assert client.get("/api/v1/passes").json["passes"][0]["time"] == "2026-03-02T16:15:00Z"
    assert client.get("/api/v1/audit").json["entries"][0]["action"] == "import"
    assert list((store.folder / "uploads").iterdir()) == []


def test_the_api_imports_nothing_of_a_file_with_a_bad_row(client):
    sent = {"file": (io.BytesIO(PASSES + b"\n" * 2_000_000), "march.csv")}
    answer = client.post("/api/v1/imports/passes", data=sent)
    assert answer.status_code == 400
    assert "march.csv, line 3" in answer.json["error"]
    assert client.get("/api/v1/summary").json["passes"] == 0


def test_columns_are_picked_previewed_in_their_own_units_and_saved_by_name(store, client, wayside):
    week = b"Seen,Site,Train,Car,Axle,Side,<i>Box\n2026-03-02 10:15,S1,T7,A 1,1,L,182\n"
    csrf = token(client.get("/imports").text)

    def upload(**more):
        form = {"csrf_token": csrf, "kind": "passes", "file": (io.BytesIO(week), "w.csv"), **more}
        return client.post("/imports", data=form).location

    page = client.get(address := upload()).text
    assert 'name="column.time"' in page
    assert '<option value="&lt;i&gt;Box">' in page
    picks = {"column.time": "Seen", "column.bearing_rise": "<i>Box", "unit.bearing_rise": "°F"}
    form = {"csrf_token": csrf, "timezone": "America/Chicago", "save": "true", **picks}
    assert "was not saved" in client.post(address, data=form | {"name": "../weekly"}).text
    page = client.post(address, data=form | {"name": "weekly"}).text
    assert "bearing_rise (°F)" in page
    assert '<td class="time">182</td>' in page
    assert client.get("/api/v1/summary").json["passes"] == 0

    assert 'value="weekly"' in client.get("/imports").text
    assert '<option value="Seen" selected>' in client.get(upload(mapping="weekly")).text
    sent = {"file": (io.BytesIO(week), "w.csv")}
    assert client.post("/api/v1/imports/passes?mapping=weekly", data=sent).json["records"] == 1
    flags = ("--mapping", "weekly", "--data", store.folder)
    assert wayside.json("import", "passes", "-", *flags, input=week)["already_stored"] == 1
