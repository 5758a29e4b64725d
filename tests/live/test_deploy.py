import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import yaml
from streammoped_adapters.prometheus import METRICS, WARD_GAUGES
from support import missing
from support.live import free_port, get, program, until
from support.signals import QUICK_FLAGS

DEPLOY = Path(__file__).parents[2] / "deploy"


def tool(name):
    return program(name) or missing(f"{name} is not installed")


def test_promtool_accepts_the_configuration_and_the_rules_fire():
    for words in ("check config prometheus.yml", "test rules rules_test.yml"):
        subprocess.run([tool("promtool"), *words.split()], cwd=DEPLOY / "prometheus", check=True)


def test_the_rules_read_only_metrics_that_exist():
    names = set(re.findall(r"streammoped_(\w+)", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert names <= {name for name, *_ in METRICS} | {f"ward_{name}" for name in WARD_GAUGES}


def test_compose_restarts_every_service():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert {service.get("restart") for service in services.values()} == {"unless-stopped"}


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "streammoped.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/streammoped", sys.prefix))
    result = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert unit.name not in result.stderr


def test_a_real_prometheus_answers_every_query_of_the_dashboard(broker, start, send, tmp_path):
    monitor = start("monitor", f"{broker.url}/bed", "--name", 'a"b\\c', *QUICK_FLAGS)
    until(lambda: monitor.metric("connected"))
    send(broker.client(), range(40), channels=["C3", "C4", "O1", "O2"], unit="uV")
    config, address = tmp_path / "prometheus.yml", f"127.0.0.1:{free_port()}"
    config.write_text(
        (DEPLOY / "prometheus/prometheus.yml")
        .read_text()
        .replace("monitor:9100", monitor.address)
        .replace("5s", "1s")
        .replace("rules.yml", "")
    )
    flags = [f"--config.file={config}", f"--storage.tsdb.path={tmp_path}/tsdb", f"--web.listen-address={address}"]
    server = subprocess.Popen([tool("prometheus"), *flags], stderr=subprocess.DEVNULL)

    def answer(query):
        status, body = get(f"http://{address}/api/v1/query?query={quote(query)}")
        return status == 200 and json.loads(body)["data"]["result"]

    try:
        panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
        for query in (target["expr"] for panel in panels for target in panel["targets"]):
            assert until(lambda query=query: answer(query))[0]["metric"]["stream"] == 'a"b\\c'
    finally:
        server.kill()
        server.wait()
    subprocess.run(
        [tool("promtool"), "check", "metrics"], input=get(f"http://{monitor.address}/metrics")[1].encode(), check=True
    )
