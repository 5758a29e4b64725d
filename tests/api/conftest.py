import edfio
import matplotlib
import pytest
from support.signals import CHANNELS, RATE, seizure

matplotlib.use("agg")


@pytest.fixture(scope="session")
def edf(tmp_path_factory):
    """100 s of synthetic EEG with a discharge at 60 s, beside an ECG, and with one annotation."""
    columns = seizure(channels=5).T / 10
    signals = [
        edfio.EdfSignal(column, RATE, label=label, physical_dimension="uV")
        for label, column in zip([*(f"EEG {name}-REF" for name in CHANNELS), "ECG"], columns, strict=True)
    ]
    path = tmp_path_factory.mktemp("api") / "night.edf"
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(60, 15, "seizure")]).write(path)
    return path


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
