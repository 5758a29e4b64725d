"""Writes small files in recorders' formats, following their specifications.

``x`` holds whole microvolts, with one sample in each row.
"""

import struct
from datetime import UTC, datetime

import numpy as np
import scipy.io

RATE = 250
NAMES = ["C3", "C4", "Cz"]


def neuroscan(path, x, width=2, run=1, stated_run=None, stated_samples=None):
    """Write a Neuroscan file in which ``run`` samples of one channel follow each other."""
    data = x.reshape(-1, run, x.shape[1]).transpose(0, 2, 1).astype(f"<i{width}").tobytes()
    header = bytearray(900 + 75 * x.shape[1])
    header[:11], header[121:132] = b"Version 3.0", b"Surname Eve"
    run = stated_run or run
    for kind, at, value in (
        ("<H", 370, x.shape[1]),
        ("<H", 376, RATE),
        ("<i", 864, len(x) if stated_samples is None else stated_samples),
        ("<i", 886, len(header) + len(data)),
        ("<i", 894, run * width if run > 1 else 1),
    ):
        struct.pack_into(kind, header, at, value)
    for index in range(x.shape[1]):
        at = 900 + 75 * index
        header[at : at + 2] = NAMES[index].encode()
        for offset, value in ((19, index), (23, index**2), (59, 204.8), (71, 1.0)):
            struct.pack_into("<f", header, at + offset, value)
    path.write_bytes(header + data + struct.pack("<Bll", 2, 0, 0))
    return path


def egi(path, x):
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 10, 0, 0, 0, RATE, x.shape[1], 1, 0, 0, len(x), 0)
    path.write_bytes(header + x.astype(">f4").tobytes())
    return path


def mff(path, x, pause_at=None):
    """Write an MFF folder, with a pause of 2 s before the sample ``pause_at``."""
    import mffpy.bin_writer
    import mffpy.writer

    wide = np.zeros((33, len(x)), np.float32)
    wide[: x.shape[1]] = x.T
    signal, writer = mffpy.bin_writer.BinWriter(RATE), mffpy.writer.Writer(str(path))
    signal.add_block(wide[:, :pause_at])
    if pause_at:
        signal.add_block(wide[:, pause_at:], offset_us=2_000_000)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, 10, 0, 0, 1000, UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    return path


def nicolet(path, x):
    fields = {
        "start_ts": "2020-01-01 10:00:00.000",
        "num_samples": len(x),
        "sample_freq": RATE,
        "conversion_factor": 1,
        "num_channels": x.shape[1],
        "elec_names": f"[{','.join(NAMES)}]",
    }
    path.with_suffix(".head").write_text("".join(f"{key}={value}\n" for key, value in fields.items()))
    path.write_bytes(x.astype("<i2").tobytes())
    return path


def curry(path, x, comment="", encoding="utf-8"):
    """Write Curry version 7 if the suffix is ``.dat``, and otherwise version 8."""
    start = {"Year": 2020, "Month": 1, "Day": 1, "Hour": 10, "Min": 0, "Sec": 0, "Millisec": 0}
    fields = {
        "Comments": comment,
        "FileVersion": 800,
        "DataByteOrder": "INTEL",
        "DataSampOrder": "SAMP",
        "AmplifierInfo": "",
        "DataFormat": 6,
        "NumSamples": len(x),
        "NumTrials": 1,
        "NumChannels": x.shape[1],
        **{f"Start{key}": value for key, value in start.items()},
        "SampleTimeUsec": 1_000_000 // RATE,
        "SampleFreqHz": RATE,
        "TriggerOffsetUsec": 0,
    }

    def section(name, lines, suffix=""):
        return "\n".join([f"{name} START{suffix}", *lines, f"{name} END{suffix}", "", ""])

    parameters = section("DATA_PARAMETERS", [f"   {key} = {value}" for key, value in fields.items()])
    parameters += section("DEVICE_PARAMETERS", ["   DataUnit = uV", f"   NumChanThisGroup = {x.shape[1]}"])
    labels = section("LABELS", []) + section("LABELS", NAMES, "_LIST") + section("SENSORS", [])
    labels += section("SENSORS", ["70\t0\t90", "-70\t0\t90", "0\t0\t120"], "_LIST")
    if path.suffix == ".dat":
        path.with_suffix(".dap").write_text(parameters, encoding)
        path.with_suffix(".rs3").write_text("\n" + labels, encoding)
    else:
        path.with_suffix(".cdt.dpa").write_text(parameters + labels, encoding)
    path.write_bytes(x.astype("<f4").tobytes())
    return path


def nihon_kohden(path, x, notes=()):
    """Write a Nihon Kohden recording. Each note is (seconds under 60, bytes). A count is a little under 0.1 uV."""
    version, width = b"EEG-1100C V01.00", x.shape[1]
    header, block, log = bytearray(0x17FE), bytearray(0x27 + 10 * width), bytearray(0x414)
    header[:16] = header[0x81:0x91] = log[:16] = log[0x401:0x411] = version
    for part in (header, log):
        struct.pack_into("<BI", part, 0x91, 1, 0x400)
    struct.pack_into("<BI", header, 0x411, 1, len(header))
    struct.pack_into("<HI", block, 0x1A, RATE, 10 * len(x) // RATE)
    block[0], block[0x26], block[0x27::10], log[0x412] = 1, width, range(width), len(notes)
    counts = np.column_stack([(x * 10.24).round(), np.zeros(len(x))]) + 32768
    path.write_bytes(header + block + counts.astype("<u2").tobytes())
    entries = ((text.ljust(20, b"\0") + b"%06d" % seconds).ljust(45, b"\0") for seconds, text in notes)
    path.with_suffix(".LOG").write_bytes(log + b"".join(entries))
    return path


def brainvision(path, x, comment="a", encoding="utf-8", data=None):
    data = data or f"{path.stem}.eeg"
    common = f"[Common Infos]\nCodepage={'UTF-8' if encoding == 'utf-8' else 'ANSI'}\nDataFile={data}\n"
    header = f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
    header += f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval={10**6 // RATE}\n"
    header += "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
    path.write_text(header + "".join(f"Ch{index}={name},,1,µV\n" for index, name in enumerate(NAMES, 1)), encoding)
    marks = f"[Marker Infos]\nMk1=Comment,{comment},{RATE + 1},1,0\n"
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}{marks}", encoding
    )
    path.with_name(data).write_bytes(x.astype("<i2").tobytes())
    return path


def persyst(path, x, comment="", encoding="utf-8"):
    lines = [
        *("[FileInfo]", f"File={path.stem}.dat", "FileType=Interleaved", f"SamplingRate={RATE}", "HeaderLength=0"),
        *("Calibration=1", f"WaveformCount={x.shape[1]}", "DataType=0"),
        *("[Patient]", "First=Eve", "Last=Surname", "Middle=", "Sex=", "Hand=", "ID=", "BirthDate=31/12/1903"),
        *("TestDate=2020.01.01", "TestTime=10:00:00", "[ChannelMap]"),
        *(f"{name}={index}" for index, name in enumerate(NAMES, 1)),
        *("[Comments]", *[f"1.0,0.0,0,100,{comment}"] * bool(comment)),
    ]
    path.write_text("\n".join(lines) + "\n", encoding)
    path.with_suffix(".dat").write_bytes(x.astype("<i2").tobytes())
    return path


def blackrock(path, x, pause_at=None):
    """Write an NSx file, with a pause of 2 s before the sample ``pause_at``."""
    size, start = 314 + 66 * x.shape[1], (2020, 1, 3, 1, 10, 0, 0, 0)
    content = struct.pack("<8s2BI16s256s2I8HI", b"NEURALCD", 2, 2, size, b"", b"", 120, 30_000, *start, x.shape[1])
    for index, name in enumerate(NAMES, 1):
        ranges, filters = (-30_000, 30_000) * 2, (100, 1, 1, 100_000, 1, 1)
        content += struct.pack("<2sH16s2B4h16s2IH2IH", b"CC", index, name.encode(), 1, index, *ranges, b"uV", *filters)
    pieces = [(0, x[:pause_at]), *([(pause_at + 2 * RATE, x[pause_at:])] if pause_at else [])]
    for first, piece in pieces:
        content += struct.pack("<B2I", 1, first * 120, len(piece)) + piece.astype("<i2").tobytes()
    path.write_bytes(content)
    return path


def nedf(path, x):
    montage = "".join(f"<Channel{index}>{name}</Channel{index}>" for index, name in enumerate(NAMES, 1))
    settings = f"<TotalNumberOfChannels>3</TotalNumberOfChannels><EEGSamplingRate>{RATE}</EEGSamplingRate>"
    settings += f"<NumberOfRecordsOfEEG>{len(x)}</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage>"
    motion = "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer>"
    header = f"<nedf><NEDFversion>1.4</NEDFversion>{motion}<EEGSettings>{settings}</EEGSettings></nedf>".encode()
    counts = np.round(x * 6 * (2**23 - 1) / 2.4e6).astype(int).tolist()
    rows = (b"".join(value.to_bytes(3, "big", signed=True) for value in row) + bytes(4) for row in counts)
    path.write_bytes(
        header.ljust(10_240, b"\0") + b"".join(bytes(6 * (i % 5 == 0)) + row for i, row in enumerate(rows))
    )
    return path


def bci2000(path, x):
    header = f"BCI2000V= 1.1 HeaderLen= 400 SourceCh= {x.shape[1]} StatevectorLen= 1 DataFormat= int16\r\n"
    header += f"[ Parameter Definition ]\r\nSource int SamplingRate= {RATE}Hz\r\n"
    path.write_bytes(header.encode().ljust(398) + b"\r\n" + b"".join(row.tobytes() + b"\0" for row in x.astype("<i2")))
    return path


def eeglab(path, x, trials=1):
    length = len(x) // trials
    content = {
        "data": x.T.reshape(3, trials, length).transpose(0, 2, 1).squeeze(),
        "chanlocs": np.rec.fromarrays([np.array(NAMES, object)], names="labels"),
        "event": [],
        "xmin": 0.0,
        "xmax": (length - 1) / RATE,
        **{"nbchan": 3.0, "pnts": float(length), "trials": float(trials), "srate": float(RATE)},
    }
    if trials > 1:
        numbers, kinds = np.arange(1.0, trials + 1), np.array(["go"] * trials, object)
        content["event"] = np.rec.fromarrays([kinds, (numbers - 1) * length + 1, numbers], names="type,latency,epoch")
        content["epoch"] = np.rec.fromarrays([numbers, kinds, 0 * numbers], names="event,eventtype,eventlatency")
    scipy.io.savemat(path, content, appendmat=False)
    return path


def fieldtrip(path, x):
    fields = {"trial": x.T, "time": np.arange(len(x)) / RATE, "label": np.array(NAMES, object), "fsample": RATE}
    scipy.io.savemat(path, {"cleaned": fields})
    return path


def xdf(path, *streams):
    """Write an XDF file. Each stream is its header's fields, its stamps and its rows. A marker's row is ``bytes``."""

    def chunk(tag, number, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    content = b"XDF:"
    for number, (fields, stamps, rows) in enumerate(streams, 1):
        is_text = isinstance(rows[0], bytes)
        fields = {
            "name": "notes" if is_text else f"amp{number}",
            "type": "Markers" if is_text else "EEG",
            "channel_count": 1 if is_text else len(rows[0]),
            "channel_format": "string" if is_text else "float32",
            "nominal_srate": 0,
            "labels": [],
        } | fields
        labels = "".join(f"<channel><label>{name}</label></channel>" for name in fields.pop("labels"))
        encoding = fields.pop("encoding", "utf-8")
        text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        content += chunk(2, number, f"<info>{text}<desc><channels>{labels}</channels></desc></info>".encode(encoding))
        values = (bytes([1, len(row)]) + row if is_text else np.asarray(row, "<f4").tobytes() for row in rows)
        samples = b"".join(struct.pack("<Bd", 8, stamp) + row for stamp, row in zip(stamps, values, strict=True))
        content += chunk(3, number, struct.pack("<BI", 4, len(rows)) + samples)
    path.write_bytes(content)
    return path
