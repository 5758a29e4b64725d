"""Webhooks behind a proxy, and the secrets in a sink's URL."""

import asyncio
import ssl

import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.webhook import WebhookSink
from support.certificates import write_authority, write_certificate
from support.live import free_port, http_server
from support.night import Night

from streammoped import Event, InputError
from streammoped.plugins import without_secrets
from streammoped.service.delivery.redaction import hide_secrets

EVENT = Event("status", "1", "bed", 0.0, 0.0)


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


def send(url):
    asyncio.run(WebhookSink(url, "bed").send(EVENT))


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy", "ALL_PROXY"])
def test_a_webhook_goes_through_the_proxy_with_its_login(monkeypatch, variable):
    with http_server() as (proxy, requests):
        monkeypatch.setenv(variable, proxy.replace("//", "//u:p@"))
        send("http://pager.test/page?key=1")
    (request,) = requests
    assert (request.target, request.headers["Proxy-Authorization"]) == ("http://pager.test/page?key=1", "Basic dTpw")
    assert request.body.decode() == EVENT.to_json()


def test_an_https_webhook_asks_the_proxy_for_a_tunnel_and_reports_its_refusal(monkeypatch):
    with http_server(407) as (proxy, requests):
        monkeypatch.setenv("HTTPS_PROXY", proxy.removeprefix("http://"))
        with pytest.raises(ConnectionError, match="the proxy answered 407; put the proxy's user and password"):
            send("https://pager.test/secret")
    assert [request.target for request in requests] == ["pager.test:443"]


@pytest.mark.parametrize(
    ("host", "no_proxy", "is_direct"),
    [
        ("127.0.0.1", "", True),
        ("localhost", "", True),
        ("pager.site.test", "other.test, .site.test", True),
        ("pager.test:81", "pager.test:81", True),
        ("192.0.2.7", "192.0.2.0/24", True),
        ("pager.test", "*", True),
        ("pager.test", "ager.test,192.0.2.0/24", False),
    ],
)
def test_no_proxy_and_this_machine_are_reached_directly(monkeypatch, host, no_proxy, is_direct):
    monkeypatch.setenv("HTTP_PROXY", "http://127.0.0.1:1")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (WebhookSink(f"http://{host}/", "bed")._proxy is None) == is_direct


def test_a_proxy_that_cannot_be_used_or_reached_is_named_as_the_cause(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "socks5://u:secret@127.0.0.1:1")
    with pytest.raises(InputError, match=r"^the proxy in HTTP_PROXY cannot be used; write it as http://HOST:PORT$"):
        WebhookSink("http://pager.test/", "bed")
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(ConnectionError, match="cannot reach the proxy: the connection was refused"):
        send("http://pager.test/")


def test_a_webhook_with_an_unknown_authority_says_so(tmp_path):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*write_certificate(tmp_path, write_authority(tmp_path / "ca")))
    with http_server(tls=context) as (url, _), pytest.raises(ConnectionError, match=r"not trusted.*SSL_CERT_FILE"):
        send(url)


@given(
    st.sampled_from(["http", "HTTPS", "other"]),
    st.sampled_from(["", "SECRET@", "u:SECRET@", "u:SE@CRET@"]),
    st.sampled_from(["host", "My Markers", "host:80", "[::1]:80"]),
    st.lists(st.sampled_from(["/", "?", "/#", "?to=a@SECRET", "/SECRET", "?url=http://SECRET"])),
)
def test_a_sink_is_named_by_its_scheme_and_host_alone(scheme, login, host, rest):
    assert without_secrets(f"{scheme}://{login}{host}{''.join(rest)}") == f"{scheme}://{host}"


@pytest.mark.parametrize(
    "url",
    [
        "http://u:SEC/RET@host",
        "mqtt://u:SEC#RET@host/bed",
        "http://host#SEC@RET",
        "mqtt://u:2024/x@host",
        "mqtt://u:2024?x@host",
        "mqtt://u:p@ss/x@host",
    ],
)
def test_a_password_that_is_not_escaped_stays_hidden(url):
    assert without_secrets(url).partition("://")[2] in ("", "host")


def test_the_parts_of_a_url_are_taken_out_of_an_error():
    url = "other://u:PASSWORD@host/hooks/PATHSECRET?key=QUERY%20SECRET"
    text = f"POST {url} failed; no route /hooks/PATHSECRET; bad key QUERY SECRET or PASSWORD"
    assert hide_secrets(text, url) == "POST other://host failed; no route ...; bad key ... or ..."


def test_a_plugin_that_quotes_its_url_in_an_error_leaks_nothing(caplog):
    url = "test://host/SECRET1?to=nurse@example.org&key=SECRET2"

    async def refuse(event):
        raise ConnectionError(f"cannot post to {url}")

    async def story(night):
        night._receiver.send = refuse
        await night.wait(30)
        outputs.append(night.health["sinks"])

    outputs = []
    (failing,) = Night(sink=url).run(story).events("status", state="sink-failing")
    assert failing.message == "cannot deliver to test://host: cannot post to test://host"
    assert "cannot deliver" in caplog.text
    assert "SECRET" not in f"{outputs}{failing.to_json()}{caplog.text}"
