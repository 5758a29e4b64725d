"""Passwords and certificates that change, and the advice for each way in which a connection can fail."""

import asyncio
import re
import subprocess
from contextlib import aclosing
from datetime import UTC, datetime

import pytest
from streammoped_adapters.mqtt.source import MqttSource
from support import missing
from support.certificates import write_authority, write_certificate
from support.live import Broker, free_port, program

from streammoped import InputError

OPEN = "allow_anonymous true\n"


def first_answer(url):
    """Return what a source says first: why it gives up, or the state of its link."""

    async def read():
        async with aclosing(MqttSource(url).read()) as items:
            return (await anext(items)).detail

    try:
        return asyncio.run(read())
    except InputError as error:
        return f"gives up: {error}"


def set_password(path, password):
    subprocess.run(
        [program("mosquitto_passwd") or missing("no mosquitto"), "-c", "-b", path, "u", password], check=True
    )


def test_a_replaced_password_and_replaced_certificates_are_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr("streammoped_adapters.mqtt.broker._SETTLE_SECONDS", 0.1)

    def renew_the_broker(password):
        set_password(tmp_path / "passwords", password)
        authority = write_authority(tmp_path / "ca")
        write_certificate(tmp_path, authority)
        write_certificate(tmp_path, authority, stem="client")

    async def scenario():
        async def link_that_says(words):
            async with asyncio.timeout(60):
                while words not in (await anext(items)).detail:
                    pass

        query = f"ca={tmp_path}/ca&cert={tmp_path}/client.crt&key={tmp_path}/client.key&password_file={secret}"
        async with aclosing(MqttSource(f"mqtts://u@127.0.0.1:{broker.port}/bed?{query}").read()) as items:
            await link_that_says("connected to")
            secret.unlink()
            broker.kill()
            await link_that_says("cannot read the MQTT password file")
            renew_the_broker("second")
            broker.start()
            secret.write_text("second\r\n")
            await link_that_says("connected to")

    renew_the_broker("first")
    (secret := tmp_path / "secret").write_text("first")
    files = {"cafile": "ca", "certfile": "server.crt", "keyfile": "server.key", "password_file": "passwords"}
    settings = "".join(f"{key} {tmp_path / name}\n" for key, name in files.items())
    with Broker(tmp_path, f"{settings}require_certificate true\n") as broker:
        asyncio.run(scenario())


LONG_AGO, FAR_AHEAD = datetime(2001, 1, 1, tzinfo=UTC), datetime(2999, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("certificate", "url", "advice"),
    [
        ({"name": "other.test"}, "mqtts://HOST/bed?ca=ca", "gives up: .* is for another name; connect by a name"),
        ({"not_after": LONG_AGO}, "mqtts://HOST/bed?ca=ca", "gives up: .* has expired; have it renewed"),
        ({"not_before": FAR_AHEAD}, "mqtts://HOST/bed?ca=ca", "gives up: .* not valid yet; check this machine's clock"),
        ({}, "mqtts://HOST/bed", r"gives up: .* is not trusted; name its authority with \?ca=FILE"),
        ({}, "mqtts://HOST/bed?ca=other", "gives up: .* is not trusted; other does not hold the authority"),
        ({}, "mqtt://HOST/bed", "if that port needs TLS, write mqtts://"),
        ({}, "mqtts://HOST/bed?ca=ca", "wants a client certificate"),
        ({}, "mqtts://HOST/bed?ca=ca&cert=client.crt&key=client.key", "client certificate"),
        (None, "mqtts://HOST/bed", "does not answer in TLS; check the port, or write mqtt://"),
    ],
)
def test_a_tls_error_gives_the_advice_for_its_cause(tmp_path, monkeypatch, certificate, url, advice):
    monkeypatch.chdir(tmp_path)
    cert, key = write_certificate(tmp_path, write_authority(tmp_path / "ca"), **certificate or {})
    write_certificate(tmp_path, write_authority(tmp_path / "other"), stem="client")
    tls = f"cafile {tmp_path}/ca\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true\n"
    with Broker(tmp_path, OPEN + ("" if certificate is None else tls)) as broker:
        answer = first_answer(url.replace("HOST", f"127.0.0.1:{broker.port}"))
    assert re.search(advice, answer), answer
    assert ("?ca=" in answer) == ("ca=FILE" in advice)


@pytest.mark.parametrize(
    ("login", "query", "advice"),
    [
        ("", "", "with no user; set STREAMMOPED_MQTT_USER"),
        ("u@", "", "with no password; set STREAMMOPED_MQTT_PASSWORD"),
        ("u:guess@", "", "the password in the URL"),
        ("u@", "?password_file=secret", "the password in the file secret"),
    ],
)
def test_a_refused_login_names_where_the_password_came_from(tmp_path, monkeypatch, login, query, advice):
    monkeypatch.chdir(tmp_path)
    set_password("passwords", "right")
    (tmp_path / "secret").write_text("guess")
    with Broker(tmp_path, f"password_file {tmp_path}/passwords\n") as broker:
        answer = first_answer(f"mqtt://{login}127.0.0.1:{broker.port}/bed{query}")
    assert answer.startswith("gives up") and advice in answer and "guess" not in answer


def test_a_broker_that_is_not_running_is_tried_again():
    assert first_answer(f"mqtt://127.0.0.1:{free_port()}/bed").endswith(
        "check that it runs, and the port; trying again"
    )


@pytest.mark.parametrize(
    ("query", "advice"),
    [
        ("ca=absent", "cannot read the authority's certificate file absent: No such file"),
        ("ca=client.key", "client.key holds no certificate"),
        ("cert=client.key", "client.key holds no certificate"),
        ("cert=client.crt", "client.crt holds no private key"),
        ("cert=client.crt&key=server.key", "server.key does not belong to the certificate"),
        ("cert=client.crt&key=locked.key", "locked.key is encrypted"),
    ],
)
def test_a_bad_certificate_file_is_named_with_its_fault(tmp_path, monkeypatch, query, advice):
    monkeypatch.chdir(tmp_path)
    for stem in ("client", "server"):
        write_certificate(tmp_path, write_authority("ca"), stem=stem)
    encrypt = "pkey -in client.key -out locked.key -aes128 -passout pass:words"
    subprocess.run([program("openssl") or missing("openssl is not installed"), *encrypt.split()], check=True)
    with pytest.raises(InputError, match=advice):
        MqttSource(f"mqtts://127.0.0.1/bed?{query}")
