"""Long synthetic recordings, made by repeating a short one."""

import edfio

from streammoped.simulate import eeg


def write_repeated(path, x, repeats, unit=""):
    """``x`` is whole seconds of the 19 channels at 256 Hz."""
    columns = zip(eeg.CHANNELS, x.T, strict=True)
    signals = [edfio.EdfSignal(column, 256, label=name, physical_dimension=unit) for name, column in columns]
    whole, start = edfio.Edf(signals).to_bytes(), 256 * 20
    with path.open("wb") as file:
        file.write(whole[:236] + f"{len(x) // 256 * repeats:<8}".encode() + whole[244:start])
        file.writelines([whole[start:]] * repeats)
