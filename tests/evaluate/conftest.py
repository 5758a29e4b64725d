import edfio
import pytest
from support.signals import CHANNELS, RATE, seizure


@pytest.fixture
def write_edf(tmp_path):
    """Writes 100 s with a discharge from 60 to 75 s, or else the samples ``x``."""

    def write(name="eeg1.edf", annotations=(), x=None, patient="X"):
        x = seizure() if x is None else x
        exact = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
        signals = [edfio.EdfSignal(one, RATE, label=label, **exact) for label, one in zip(CHANNELS, x.T, strict=True)]
        notes = [edfio.EdfAnnotation(*one) for one in annotations]
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        edfio.Edf(signals, patient=edfio.Patient(code=patient), annotations=notes).write(path)
        return path

    return write
