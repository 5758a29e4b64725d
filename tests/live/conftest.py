import json

import pytest
from support.live import Broker, Process
from support.signals import CHANNELS, RATE, seizure


@pytest.fixture
def broker(tmp_path):
    yield (running := Broker(tmp_path))
    running.kill()


@pytest.fixture
def start(tmp_path):
    started = []
    yield lambda *words, **options: started.append(Process(tmp_path, *words, **options)) or started[-1]
    for one in started:
        print(one.log)
        one.process.kill()
        one.process.wait()


@pytest.fixture
def send():
    """Publish whole seconds of one generated recording, a message each."""
    x = seizure()

    def publish(client, seconds, stream="bed", retain=False, **changes):
        for second in seconds:
            message = {"run": "a", "first_sample": second * 128, "rate": RATE, "channels": CHANNELS}
            message["samples"] = x[second * 128 :][:128].tolist()
            sent = client.publish(f"streammoped/{stream}/samples", json.dumps(message | changes), 1, retain)
        sent.wait_for_publish(30)

    return publish
