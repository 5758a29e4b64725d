import pytest
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import RecordingFile


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Return a function that reads text, bytes or a path into a ``RecordingFile``.

    The recording gets the extra attributes ``samples``, ``gaps``, ``labels``, ``marks`` and ``notes``.
    """

    def read_whole(content, only_eeg=True, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path_factory.mktemp("text") / "x.csv"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = RecordingFile(path, FileOptions(**options), need_rate=False, only_eeg=only_eeg)
        table = recording.table()
        recording.samples, recording.labels = table.samples, table.labels
        recording.gaps = [(row, gap.missing) for row, gap in table.gaps]
        recording.marks = [(annotation.onset, annotation.text) for annotation in recording.annotations()]
        recording.notes = "\n".join(recording.reader.notes)
        return recording

    return read_whole
