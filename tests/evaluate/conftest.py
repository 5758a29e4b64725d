import edfio
import pytest
from support.signals import CHANNELS, RATE, seizure


@pytest.fixture
def write_edf(tmp_path):
    """Return a function that writes an EDF file of the samples ``x``: by default 100 s with a discharge from 60 to 75
    s.
    """

    def write(name="eeg1.edf", annotations=(), x=None, patient="X"):
        x = seizure() if x is None else x
        exact_range = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
        signals = [
            edfio.EdfSignal(column, RATE, label=label, **exact_range)
            for label, column in zip(CHANNELS, x.T, strict=True)
        ]
        notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        edfio.Edf(signals, patient=edfio.Patient(code=patient), annotations=notes).write(path)
        return path

    return write
