import json
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml
from streammoped_adapters.prometheus import METRICS, WARD_GAUGES
from support import missing
from support.live import free_port, get, http_server, program, until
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


def test_compose_mounts_only_files_that_exist_and_publishes_only_on_loopback():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    sources = [volume.partition(":")[0] for service in services.values() for volume in service.get("volumes", ())]
    assert "./alertmanager" in sources
    assert all((DEPLOY / source).exists() for source in sources if source.startswith("./"))
    assert all(port.startswith("127.0.0.1:") for service in services.values() for port in service.get("ports", ()))


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("alertname=Alarm kind=episode", "bedside"),
        ("alertname=Alarm kind=technical", "bedside,engineering"),
        ("alertname=MonitorDown", "bedside,engineering"),
        ("alertname=DiskLow", "engineering"),
    ],
)
def test_alertmanager_routes_as_the_manual_says(labels, receivers):
    command = [tool("amtool"), "config", "routes", "test", f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"]
    assert subprocess.check_output([*command, *labels.split()], text=True).strip() == receivers


def test_every_container_of_the_kuberay_example_mounts_the_state_and_the_configuration():
    claim, cluster = yaml.safe_load_all((DEPLOY / "kuberay.yaml").read_text())
    for group in (cluster["spec"]["headGroupSpec"], *cluster["spec"]["workerGroupSpecs"]):
        pod = group["template"]["spec"]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        for container in pod["containers"]:
            mounts = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
            assert mounts["/state"]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
            assert "configMap" in mounts["/config"]
        assert f"USER {pod['securityContext']['fsGroup']}" in (DEPLOY / "Dockerfile").read_text()


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "streammoped.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/streammoped", sys.prefix))
    result = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert unit.name not in result.stderr


@contextmanager
def alertmanager(folder):
    """Yield the address of an Alertmanager with the shipped route, and the requests that reach the bedside."""
    with http_server() as (url, requests):
        text = (DEPLOY / "alertmanager/alertmanager.yml").read_text().replace("# webhook", "webhook", 1)
        (config := folder / "alertmanager.yml").write_text(text.replace("https://pager.example.org", url))
        address = f"127.0.0.1:{free_port()}"
        flags = [f"--config.file={config}", f"--storage.path={folder}/alerts", f"--web.listen-address={address}"]
        command = [program("alertmanager") or tool("prometheus-alertmanager"), *flags, "--cluster.listen-address="]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                yield address, requests
            finally:
                process.kill()


@pytest.fixture
def alerts(tmp_path):
    with alertmanager(tmp_path) as running:
        yield running


def test_a_real_prometheus_answers_every_query_of_the_dashboard_and_pages_for_an_alarm(
    broker, start, send, alerts, tmp_path
):
    monitor = start("monitor", f"{broker.url}/bed", "--name", 'a"b\\c', *QUICK_FLAGS)
    until(lambda: monitor.metric("connected"))
    send(broker.client(), range(72), channels=["C3", "C4", "O1", "O2"], unit="uV")
    config, address = tmp_path / "prometheus.yml", f"127.0.0.1:{free_port()}"
    config.write_text(
        (DEPLOY / "prometheus/prometheus.yml")
        .read_text()
        .replace("monitor:9100", monitor.address)
        .replace("alertmanager:9093", alerts[0])
        .replace("5s", "1s")
        .replace("rules.yml", str(DEPLOY / "prometheus/rules.yml"))
    )
    flags = [f"--config.file={config}", f"--storage.tsdb.path={tmp_path}/tsdb", f"--web.listen-address={address}"]
    server = subprocess.Popen([tool("prometheus"), *flags], stderr=subprocess.DEVNULL)

    def paged():
        return [json.loads(request.body)["groupLabels"] for request in alerts[1]]

    def answer(query):
        status, body = get(f"http://{address}/api/v1/query?query={quote(query)}")
        return status == 200 and json.loads(body)["data"]["result"]

    try:
        panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
        for query in (target["expr"] for panel in panels for target in panel["targets"]):
            assert until(lambda query=query: answer(query))[0]["metric"]["stream"] == 'a"b\\c'
        until(lambda: {"alertname": "Alarm", "kind": "episode", "stream": 'a"b\\c'} in paged())
    finally:
        server.kill()
        server.wait()
    subprocess.run(
        [tool("promtool"), "check", "metrics"], input=get(f"http://{monitor.address}/metrics")[1].encode(), check=True
    )
