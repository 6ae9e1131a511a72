import io
import re

import pytest
from limits import RateLimitItemPerMinute

from tests.support.passes import NOON
from wayside_aggregator.kit.web import access
from wayside_aggregator.store import users
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.roles import ROLES

PASSWORD = "correct horse"
ROOT = Actor("root", NOON)
PUBLIC = {"account.log_in", "monitoring.health", "assets.asset", "static"}
OWN_ACCOUNT = {"account.log_out", "account.save_preferences", "account.change_password"}
OPERATORS_PAGES = {"imports.imports", "imports.preview", "sites.new_site"}
ADMINS = {
    *("users.users", "users.add", "users.remove"),
    *("api.user_list", "api.add_user", "api.remove_user"),
    *("limits.push", "sites.enrol_site", "sites.retire_site"),
    *("api.push_draft", "api.enrol_site", "api.retire_site"),
}


def add(store, role):
    users.add_user(store, ROOT, role, role, PASSWORD)
    return {"Authorization": f"Bearer {users.add_token(store, ROOT, role, 'tests')}"}


def csrf(client, path):
    return re.search(r'name="csrf_token" value="([^"]+)"', client.get(path).text)[1]


def log_in(client, name, password=PASSWORD, path="/login", **options):
    form = {"name": name, "password": password, "csrf_token": csrf(client, "/login")}
    return client.post(path, data=form, **options)


def every_request(client):
    for rule in client.application.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield rule.endpoint, method, re.sub(r"<[^>]+>", "1", rule.rule)


@pytest.mark.parametrize(
    "origin",
    [{"headers": {"Host": "rebound.example"}}, {"environ_base": {"REMOTE_ADDR": "192.0.2.1"}}],
)
def test_with_no_users_only_this_machine_is_answered(client, origin):
    assert client.get("/api/v1/summary").status_code == 200
    assert client.get("/api/v1/summary", **origin).status_code == 403


def test_with_no_users_the_server_refuses_to_face_the_network(wayside, store):
    refusal = wayside.refusal("serve", "--data", store.folder, "--behind-proxy")
    assert "wayside user add" in refusal


def test_with_users_every_route_needs_a_log_in(store, client):
    add(store, "admin")
    for endpoint, method, path in every_request(client):
        answer = client.open(path, method=method, headers={"Authorization": "Bearer wrong"})
        if endpoint not in PUBLIC:
            assert answer.status_code == 401 or answer.location.startswith("/login"), path
    assert client.get("/healthz").status_code == 200


def least_role(endpoint, method):
    if endpoint in ADMINS:
        return "admin"
    changes = method != "GET" and endpoint not in PUBLIC | OWN_ACCOUNT
    return "operator" if changes or endpoint in OPERATORS_PAGES else "viewer"


@pytest.mark.parametrize("role", ROLES)
def test_each_route_and_form_refuses_exactly_the_roles_that_are_below_it(store, client, role):
    token, adapter = add(store, role), client.application.url_map.bind("localhost")
    for endpoint, method, path in every_request(client):
        assert adapter.match(path, method)[0] == endpoint
        is_below = ROLES.index(role) < ROLES.index(least_role(endpoint, method))
        answer = client.open(path, method=method, headers=token)
        assert (answer.status_code == 403) == is_below, (method, path)


def test_a_form_needs_the_role_of_each_route_of_the_api_that_it_calls(client):
    """A form calls those as functions, so that only its own role is checked."""
    views = client.application.view_functions
    for_admins = {name.removeprefix("api.") for name in ADMINS if name.startswith("api.")}
    calling = {
        endpoint
        for endpoint, view in views.items()
        if not endpoint.startswith("api.") and for_admins & set(view.__code__.co_names)
    }
    assert calling == {name for name in ADMINS if not name.startswith("api.")}


def test_only_an_admin_sees_what_is_done_to_users(store, client):
    viewer, operator, admin = (add(store, role) for role in ROLES)
    assert client.get("/api/v1/audit", headers=operator).json["entries"] == []
    assert client.delete("/api/v1/users/viewer", headers=admin).status_code == 200
    assert client.get("/api/v1/summary", headers=viewer).status_code == 401
    last = client.get("/api/v1/audit", headers=admin).json["entries"][0]
    assert (last["user"], last["action"], last["subject"]) == ("admin", "removed", "user viewer")


@pytest.mark.parametrize("logged_in", [False, True])
def test_a_form_from_another_site_is_refused(store, client, logged_in):
    if logged_in:
        add(store, "admin")
        log_in(client, "admin")
    form = {"name": "eve", "role": "admin", "password": PASSWORD}
    assert client.post("/users", data=form).status_code == 400
    elsewhere = {"Origin": "https://elsewhere.example"}
    assert client.post("/api/v1/users", json=form, headers=elsewhere).status_code == 400
    assert "eve" not in client.get("/users").text
    client.post("/users", data=form | {"csrf_token": csrf(client, "/users")})
    assert "eve" in [user.name for user in users.all_users(store)]


def test_guessing_is_throttled_without_locking_out_the_desk(store, client):
    add(store, "admin")
    stranger = {"environ_base": {"REMOTE_ADDR": "192.0.2.1"}}
    answers = [log_in(client, "admin", "a wrong guess", **stranger) for _ in range(5)]
    answers.append(log_in(client, "admin", **stranger))
    assert [answer.status_code for answer in answers] == [401] * 5 + [429]
    assert answers[-1].headers["Retry-After"]
    assert log_in(client, "admin").status_code == 302


@pytest.mark.parametrize(
    ("wanted", "reached"), [("/trains", "/trains"), ("//elsewhere.example", "/"), ("/\\x", "/")]
)
def test_a_log_in_leads_only_to_our_own_pages(store, client, wanted, reached):
    add(store, "viewer")
    assert log_in(client, "viewer", query_string={"next": wanted}).location == reached


def test_a_log_in_leads_back_to_the_page_that_was_asked_for(store, client):
    add(store, "viewer")
    asked = client.get("/trains?site=S1").location
    assert log_in(client, "viewer", path=asked).location == "/trains?site=S1"


def test_logging_out_ends_the_session_even_if_its_cookie_was_copied(store, client):
    add(store, "viewer")
    log_in(client, "viewer")
    token, cookie = csrf(client, "/preferences"), client.get_cookie("wayside").value
    client.post("/logout", data={"csrf_token": token})
    client.set_cookie("wayside", cookie)
    assert client.get("/api/v1/summary").status_code == 401


def change_password(client, old):
    form = {"old": old, "new": "another password", "csrf_token": csrf(client, "/preferences")}
    return client.post("/password", data=form)


@pytest.mark.parametrize("old", ["a wrong guess", ""])
def test_a_password_does_not_change_without_the_old_one(store, client, old):
    add(store, "viewer")
    log_in(client, "viewer")
    assert change_password(client, old).status_code == 400
    assert users.user_by_password(store, "viewer", PASSWORD)
    assert not users.user_by_password(store, "viewer", "another password")


@pytest.mark.parametrize("by", ["its user", "the command line"])
def test_no_log_in_outlives_a_change_of_password(wayside, store, client, by):
    add(store, "viewer")
    browsers = client, client.application.test_client()
    for browser in browsers:
        log_in(browser, "viewer")
        assert browser.get("/api/v1/summary").status_code == 200
    if by == "its user":
        assert change_password(client, PASSWORD).status_code == 302
    else:
        wayside("user", "password", "viewer", "--data", store.folder, input="another password\n")
    assert [browser.get("/api/v1/summary").status_code for browser in browsers] == [401, 401]
    assert log_in(client, "viewer", "another password").status_code == 302


def test_a_removed_users_tokens_and_log_ins_do_not_return_with_the_name(store, client):
    admin, token = add(store, "admin"), add(store, "viewer")
    log_in(browser := client.application.test_client(), "viewer")
    assert client.delete("/api/v1/users/VIEWER", headers=admin).status_code == 200
    users.add_user(store, ROOT, "viewer", "admin", PASSWORD)
    assert client.get("/api/v1/summary", headers=token).status_code == 401
    assert browser.get("/api/v1/summary").status_code == 401


def test_an_upload_has_a_limit_of_its_own(client, monkeypatch):
    def upload():
        sent = {"file": (io.BytesIO(b"\n" * 2_000_000), "empty.csv")}
        return client.post("/api/v1/imports/passes", data=sent).status_code

    assert upload() == 400
    monkeypatch.setattr(access, "MAX_UPLOAD_BYTES", 1_500_000)
    assert upload() == 413


def test_requests_past_the_limits_are_refused(client, monkeypatch):
    assert client.post("/api/v1/users", json={"name": "x" * 2_000_000}).status_code == 413
    deep = client.post(
        "/api/v1/users", data='{"name":' + "[" * 100_000, mimetype="application/json"
    )
    assert deep.status_code == 400
    monkeypatch.setattr(access, "REQUESTS", RateLimitItemPerMinute(3))
    assert [client.get("/healthz").status_code for _ in range(4)] == [200, 200, 200, 429]


def test_every_answer_carries_the_security_headers(client):
    for path in ("/", "/api/v1/summary", "/nothing"):
        headers = client.get(path).headers
        assert "default-src 'self'" in headers["Content-Security-Policy"]
        assert headers["X-Content-Type-Options"] == "nosniff"


def test_users_and_tokens_from_the_command_line_leave_no_secret_in_the_store(
    wayside, store, client
):
    data = ("--data", store.folder)
    assert "10 characters" in wayside.refusal(
        "user", "add", "ann", "--role", "admin", *data, input="x"
    )
    wayside("user", "add", "ann", "--role", "admin", *data, input=PASSWORD + "\n")
    token = wayside("user", "token", "ANN", *data).stdout.strip()
    bearer = {"Authorization": f"Bearer {token}"}
    assert client.get("/api/v1/users", headers=bearer).status_code == 200
    wayside("user", "role", "ann", "viewer", *data)
    assert client.get("/api/v1/users", headers=bearer).status_code == 403
    listed = wayside.json("user", "list", *data)
    assert listed["users"] == [{"name": "ann", "role": "viewer"}]
    assert [(each["token"], each["user"]) for each in listed["tokens"]] == [(1, "ann")]
    wayside("user", "revoke-token", 1, *data)
    assert client.get("/metrics", headers=bearer).status_code == 401
    wayside("user", "password", "ann", *data, input="another password\n")
    assert log_in(client, "ann", "another password").status_code == 302
    assert "last user" in wayside.refusal("user", "remove", "ann", *data)
    stored = b"".join(file.read_bytes() for file in store.folder.iterdir())
    assert PASSWORD.encode() not in stored
    assert token.encode() not in stored


def test_the_page_is_never_left_without_an_admin(store, client):
    first = {"name": "vic", "role": "viewer", "password": PASSWORD}
    assert "must be an admin" in client.post("/api/v1/users", json=first).json["error"]
    admin, _ = add(store, "admin"), add(store, "viewer")
    assert "last admin" in client.delete("/api/v1/users/admin", headers=admin).json["error"]
    assert client.get("/api/v1/users", headers=admin).status_code == 200
