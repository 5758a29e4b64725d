"""Which columns become channels."""

import asyncio

import numpy as np
import pytest
from support.signals import QUICK, QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv

from streammoped import InputError
from streammoped.eeg.channels import ChannelOptions, select_channels
from streammoped.monitoring import checkpoint
from streammoped.service import Service
from streammoped.stream import StreamInfo

NOISE = np.random.default_rng(0).normal(size=(50, 12)).round(3)
BOOKKEEPING = """
    SampleCounter samplecounter sample_count PacketNo PKT_CNT seq OriginalTimestamp TIME_STAMP_ms unixTs lsl_clock
    BatteryPercent batterylevel BATT Battery(V) bat_level RawCq CQ_AF3 AF3-CQ EQ.AF3 HSI_TP9 ContactQuality
    Fp1_impedance PoorSignal HeadBandOn MarkerValueInt markerHardware EventId TriggerIn SYNC
"""


def chosen(read, names, **options):
    rows = (",".join(map(str, row[: len(names)])) for row in NOISE)
    return list(read("\n".join([",".join(names), *rows]), **options).info.channels)


def test_channels_by_default_by_name_and_in_montages():
    info, x = StreamInfo("x", ("EEG Fp1-REF", "eeg f7-ref", "T3", "ECG", "Status"), 100), np.array([[1.0, 3, 8]])
    assert list(select_channels(info, ChannelOptions()).left_out) == ["ECG", "Status"]
    assert select_channels(info, ChannelOptions(("t7", "FP1"))).columns == [2, 0]
    bipolar = select_channels(info, ChannelOptions(montage="bipolar"))
    assert (bipolar.info.channels, bipolar.derive(x).tolist()) == (("Fp1-f7", "f7-T3"), [[-2, -5]])
    assert select_channels(info, ChannelOptions(montage="average")).derive(x).tolist() == [[-3, -1, 4]]
    with pytest.raises(InputError, match="bipolar already"):
        select_channels(StreamInfo("x", ("FP1-F7", "F7-T7"), 100), ChannelOptions(montage="bipolar"))


@pytest.mark.parametrize("only_eeg", [True, False])
@pytest.mark.parametrize("name", BOOKKEEPING.split())
def test_a_headsets_bookkeeping_is_no_channel_however_it_is_spelt(read, name, only_eeg):
    assert chosen(read, ["AF3", "AF4", name], only_eeg=only_eeg) == ["AF3", "AF4"]


def test_plain_bookkeeping_is_no_channel_in_any_table(read):
    names = ["loop_counter", "Marker stream", "trigger_out", "class_name", "timestamp_end", "PoorSignal"]
    assert chosen(read, ["Left", "Right", *names]) == ["Left", "Right"]
    assert chosen(read, ["IED_COUNTER", "IED_AF3", "IED_RAW_CQ", "IED_GYROX"]) == ["IED_AF3"]
    assert chosen(read, ["F3 Value", "F3 Quality", "F4 Value", "F4 Quality"]) == ["F3 Value", "F4 Value"]


def test_beside_eeg_a_counter_or_a_clock_is_known_by_its_values(read):
    rows = (f"{i % 16},{a},{b},{i * 3.9:.0f},{1.7e12 + 4 * i:.0f}" for i, (a, b) in enumerate(NOISE.reshape(-1, 2)))
    found = read("\n".join(["Zähler,Fp1,Fp2,uptime,rx", *rows]))
    assert (found.info.channels, found.info.rate) == (("Fp1", "Fp2"), 250)


@pytest.mark.parametrize(
    "names",
    [
        "T1,T2,pressure,flow,temp",
        "T1,T2,T3,T4,P1,P2,P3,flow,temp",
        "Accelerometer1RMS,Accelerometer2RMS,Current,Volume Flow RateRMS",
        "Fx,Fy,Fz,acc_x,gyro_z,temp",
        "O2,CO2,temp,flow,hr",
        "ECG,ABP,resp,SpO2",
        "Marker1_X,trigger_force,cnt,quality",
        "ECG,T1,T2,T1-T2,HR,resp",
        "O2,O3,Fz,Mz,flow,temp",
        "A1,A2,A3,aux,analog,dc",
        "heat_index,response_time,target_temp,battery_temp,air_quality,packet_loss,events,N2,sample1",
    ],
)
def test_a_table_that_is_not_eeg_keeps_every_signal(read, names):
    assert chosen(read, [*names.split(","), "anomaly", "Unnamed: 0"]) == names.split(",")


@pytest.mark.parametrize("eeg", ["C3,C4", "O1,O2", "Fp1", "Cz", "F3-C3", "T3,T4", "ch1,ch2,ch3,ch4", "EEG 1"])
def test_other_signals_are_left_out_beside_eeg_but_only_for_the_eeg_presets(read, eeg):
    names = [*eeg.split(","), "accel_x"]
    assert (chosen(read, names), chosen(read, names, only_eeg=False)) == (names[:-1], names)


@pytest.mark.parametrize(
    ("cell", "late", "kept"), [("", "", False), ("NA", "NA", False), ("", "ok", False), ("", 7, True)]
)
def test_an_empty_column_is_no_channel_unless_numbers_come_later(read, cell, late, kept):
    found = read("a,b,late\n" + f"1,2,{cell}\n" * 9000 + f"1,2,{late}\n")
    assert found.info.channels == ("a", "b", "late")[: 2 + kept]


def test_a_dead_electrode_stays_so_that_it_is_reported(read):
    assert read("C3,C4\n" + "1.5,nan\n" * 50).info.channels == ("C3", "C4")


def test_the_preset_decides_in_every_command_and_a_calibration_keeps_its_channels(cli, tmp_path):
    path = write_csv(tmp_path / "x.csv", seizure(40, strength=0, channels=3), ["C3", "C4", "ECG"])
    flags, everything = [path, "--rate", RATE, "--json"], ["--preset", "unfiltered"]

    def watched(*more):
        return of_type(parse(cli("replay", *flags, *more).stdout), "ready")[0]["channels"]

    assert parse(cli("inspect", *flags, *everything).stdout)[0]["channels"] == ["C3", "C4", "ECG"]
    assert (watched(*QUICK_FLAGS), watched(*QUICK_FLAGS, *everything)) == (["C3", "C4"], ["C3", "C4", "ECG"])
    for names in ("C3,C4", "C3,C4,ECG"):
        cli("calibrate", *flags, *QUICK_FLAGS, *everything, "--channels", names, "-o", tmp_path / "c.json")
        assert watched("--calibration", tmp_path / "c.json") == names.split(",")


@pytest.mark.parametrize("earlier_release", [True, False])
@pytest.mark.parametrize(
    ("preset", "names", "earlier", "now"),
    [
        ("unfiltered", "a,b,accel", "a,b", "a,b,accel"),
        ("eeg", "T1,T2,flow", "T1,T2", "T1,T2,flow"),
        ("eeg", "AF3,AF4,RawCq", "AF3,AF4,RawCq", "AF3,AF4"),
    ],
)
def test_a_bed_of_an_earlier_release_keeps_its_channels_and_so_its_baseline(
    tmp_path, earlier_release, preset, names, earlier, now
):
    """The earlier release chose the ``earlier`` channels by default. This release chooses them only on request."""
    path = write_csv(tmp_path / "x.csv", seizure(40, strength=0, channels=3), names.split(","))

    def run(**options):
        options |= QUICK | {"preset": preset, "state": str(tmp_path / "state"), "detectors": "tails"}
        asyncio.run(Service(f"file://{path}?rate={RATE}&speed=1000", (events := []).append, **options).run())
        return [",".join(event["channels"]) for event in of_type(events, "ready")]

    assert run(channels=earlier) == [earlier]
    if earlier_release:
        stored = checkpoint.unpack((file := tmp_path / "state" / "checkpoint.npz").read_bytes())
        del stored["inherited_channels"]
        file.write_bytes(checkpoint.pack(stored))
    assert run() + run() == ([] if earlier_release else [now])


def test_a_fault_in_a_column_that_a_bed_does_not_watch_does_not_stop_it(tmp_path):
    path = write_csv(tmp_path / "x.csv", seizure(40, strength=0, channels=3), ["C3", "C4", "ECG"])
    path.write_text(path.read_text() + "1,2,lead off\n")
    asyncio.run(Service(f"file://{path}?rate={RATE}&speed=1000", (events := []).append, **QUICK).run())
    assert [list(event["channels"]) for event in of_type(events, "ready")] == [["C3", "C4"]]
