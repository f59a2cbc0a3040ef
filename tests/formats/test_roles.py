import tomllib

import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relay.formats.csv_reader import read_csv
from relay.formats.roles import Bay, bay_records, to_records
from relay.model.errors import InputError
from relay.model.recording import AnalogChannel, DigitalChannel, Recording
from relay.model.settings.channels import ChannelMap
from tests.comtrade_files import Comtrade, analog

WAVE = np.tile([1.0, -1.0], 20)
CLOSED = np.arange(40) < 30
THREE_PHASES = "VA;VB;VC;IA;IB;IC"
SIX = {"va": 1, "vb": 2, "vc": 3, "ia": 4, "ib": 5, "ic": 6}


def recording(channels, contacts=(), rate_hz=4000):
    """Channels are "name/phase/unit", each with its own number as its peak."""
    fields = [(*channel.split("/"), "", "")[:3] for channel in channels.split(";")]
    made = [AnalogChannel(n, name, unit, n * WAVE, phase) for n, (name, phase, unit) in enumerate(fields, start=1)]
    digital = [DigitalChannel(number, name, CLOSED) for number, name in enumerate(contacts, start=1)]
    return Recording("r.cfg", np.arange(40) / rate_hz, tuple(made), tuple(digital))


def record(found, test=None, **wishes):
    (only,) = to_records(found, msgspec.convert(wishes, ChannelMap), 50, test)
    return only


def roles(channels, test=None, **wishes):
    return {role: signal[0] for role, signal in record(recording(channels), test, **wishes).signals.items()}


def named(voltages, currents, pattern="{}", units="VA"):
    return ";".join(
        f"{pattern.format(name)}//{unit}"
        for names, unit in zip((voltages, currents), units, strict=True)
        for name in names.split(",")
    )


@pytest.mark.parametrize(
    "channels",
    [
        THREE_PHASES,
        "va;vb;vc;ia;ib;ic",
        "Voltage A;Voltage B;Voltage C;Phase A current;Phase B current;Phase C current",
        "V1;V2;V3;I1;I2;I3",
        named("UL1,UL2,UL3", "IL1,IL2,IL3", "LINE_{}"),
        named("uL1-E,uL2-E,uL3-E", "iL1,iL2,iL3"),
        named("U_L1N,U_L2N,U_L3N", "I_L1,I_L2,I_L3"),
        named("V A,V B,V C", "I A,I B,I C", "MPV3p1:{}"),
        named("VAY,VBY,VCY", "IAW,IBW,ICW"),
        named("Van,Vbn,Vcn", "Ia,Ib,Ic", "Bay{}"),
        named("VAG,VBG,VCG", "IA,IB,IC", "{}(kV)"),
        named("F5-VA,F6-VB,F7-VC", "F1-IA,F2-IB,F3-IC"),
        named("VR,VS,VT", "IR,IS,IT", "HV {}"),
        named("VRN,VYN,VBN", "IR,IY,IB"),
        named("ULA,ULB,ULC", "ILA,ILB,ILC", "REMOTE {}"),
        named("Ua,Ub,Uc", "Ia,Ib,Ic", "220kV母线I_{}"),
        named("A相电压,B相电压,C相电压", "A相电流,B相电流,C相电流"),
        named("Uа,Uв,Uс", "Iа,Iв,Iс", "{} ВЛ-110", units="ВА"),
        named("Напряжение фазы А,Напряжение фазы В,Напряжение фазы С", "Ток фазы А,Ток фазы В,Ток фазы С"),
        named("Tensão fase R,Tensão fase S,Tensão fase T", "Corrente fase R,Corrente fase S,Corrente fase T"),
        named("Spannung L1,Spannung L2,Spannung L3", "Strom L1,Strom L2,Strom L3", units=("volt", "ampere")),
        named("VA,VB,VC", "IA,IB,IC", "Farms A {}"),
        "CH1/A/V;CH2/B/V;CH3/C/V;CH4/L1/A;CH5/L2/A;CH6/L3/A",
        "U5/A/V;U6/B/V;U7/C/V;I4/a/A;I5/b/A;I6/c/A",
        "Ua/1/V;Ub/1/V;Uc/1/V;I1/7/A;I2/8/A;I3/9/A",
        "Ea;Eb;Ec;Ia;Ib;Ic",
        "Red Volts;Yellow Volts;Blue Volts;Red Amps;Yellow Amps;Blue Amps",
        "V Red;V White;V Blue;I Red;I White;I Blue",
        "Vabc:1;Vabc:2;Vabc:3;Iabc(1);Iabc(2);Iabc(3)",
        "v_abc[0];v_abc[1];v_abc[2];i_abc[0];i_abc[1];i_abc[2]",
        "Voltage 1;Voltage 2;Voltage 3;Current 1;Current 2;Current 3",
        "Vu;Vv;Vw;Iu;Iv;Iw",
        "U_L1_N;U_L2_N;U_L3_N;I_L1;I_L2;I_L3",
        "U(A);U(B);U(C);I(A);I(B);I(C)",
        "R相電圧;S相電圧;T相電圧;R相電流;S相電流;T相電流",
        "Uф.А;Uф.В;Uф.С;IфА;IфВ;IфС",
        "UL1;UL2;UL3;保护电流A相;保护电流B相;保护电流C相",
        "A-N Voltage;B-N Voltage;C-N Voltage;A Current;B Current;C Current",
        "L1 U;L2 U;L3 U;L1 I;L2 I;L3 I",
        "Vbus_a;Vbus_b;Vbus_c;Isa;Isb;Isc",
        "Vs:1;Vs:2;Vs:3;I[0];I[1];I[2]",
        "Vabc_B1:1;Vabc_B1:2;Vabc_B1:3;Iabc.a;Iabc.b;Iabc.c",
        "VT A;VT B;VT C;CT1 L1;CT1 L2;CT1 L3",
        "Vred;Vyellow;Vblue;CURRENTA;CURRENTB;CURRENTC",
        "VphA;VphB;VphC;IphA;IphB;IphC",
        *(
            named(*(",".join(f"{kind}{phase}" for phase in "ABC") for kind in kinds), pattern, units=("", ""))
            for kinds, pattern in [
                (("PhV.phs", "A.phs"), "MMXU1.{}"),
                (("PhV$phs", "A$phs"), "LD0 MMXU2$MX${}$instCVal"),
                (("U | BusBar-1 | phase: ", "I | Bus-1 | phase: "), "{}"),
                (("voltage ", "current "), "Line A {}"),
                (("voltage ", "current "), "Red Hill 2 {}"),
                (("V", "I"), "{} Angle Park"),
                (("V", "I"), "DC Road {}"),
                (("U", "I"), "Bay I2 {}"),
                (("U", "I"), "CB1.{}"),
            ]
        ),
        "TVTR1.Vol.instMag.i;TVTR2.Vol.instMag.i;TVTR3.Vol.instMag.i;I01ATCTR1.Amp;I01BTCTR2.Amp;I01CTCTR3.Amp",
        THREE_PHASES + ";VAB//V;VBC//V;VCA//V;U12//V;VDC1//V;IN101//V;FREQ//Hz;VS//V;3U0//V",
        THREE_PHASES + ";IA RMS//A;IB RMS//A;IC RMS//A;IA Mag//A;IB Mag//A;IC Mag//A;Varms;Vbrms;Vcrms",
        THREE_PHASES + ";Ia对侧/A/A;Ib对侧/B/A;Ic对侧/C/A;Idiff A//A;Idiff B//A;Idiff C//A",
        THREE_PHASES + ";I1//A;I2//A;U/AB/V;U/BC/V;U/CA/V",
    ],
)
def test_naming_conventions(channels):
    assert roles(channels) == SIX


def test_channel_order_does_not_matter():
    assert roles("IC;VC;IA;VA;IB;VB") == {"ic": 1, "vc": 2, "ia": 3, "va": 4, "ib": 5, "vb": 6}


@pytest.mark.parametrize(
    "name",
    [
        "IN",
        "3I0",
        "3Io",
        "IE",
        "IG",
        "I0",
        "Io",
        "IR",
        "Ires",
        "A.neut",
        "Neutral current",
        "Ток нулевой посл.",
        "零序电流//A",
        "CH7/N/A",
    ],
)
def test_a_residual_current(name):
    assert roles(f"{THREE_PHASES};{name}") == SIX | {"in": 7}


def test_two_residual_currents_are_left_to_the_settings():
    assert roles(f"{THREE_PHASES};IN;IG") == SIX
    assert roles(f"{THREE_PHASES};IN;IG", **{"in": "IG"}) == SIX | {"in": 8}


def test_units_skew_and_full_scale():
    channels = [analog(f"V{p}", unit="kV", a=0.001, skew=12.5) for p in "ABC"]
    made = Comtrade(channels=channels + [analog(f"I{p}", unit="mA", a=-20) for p in "ABC"], rates=[(1000, 90)])
    found = record(made.read())
    assert_allclose([found.signals["va"], found.signals["ic"]], [made.stored[:, 0], -0.02 * made.stored[:, 5]])
    assert found.skew_s == dict.fromkeys(("va", "vb", "vc"), 12.5e-6)
    assert (found.full_scale["va"], found.full_scale["ia"]) == pytest.approx((32767, 655.34))
    assert "announces 90 samples" in found.warnings[0]


def test_an_impossible_skew():
    with pytest.raises(InputError, match='channel "IA": a skew of 50000 microseconds'):
        record(Comtrade(channels=[analog("VA"), analog("IA", unit="A", skew=50000)]).read(), "ac")


TWO_BAYS = "VAY;VBY;VCY;IAW;IBW;ICW;INW;VAZ;VBZ;VCZ;IAX;IBX;ICX"


def test_the_lines_that_an_ambiguity_shows_settle_it():
    with pytest.raises(InputError, match="2 sets of voltages and 2 sets of currents fit") as refusal:
        roles(TWO_BAYS)
    message = str(refusal.value)
    assert '"VAZ", "VBZ", "VCZ"' in message
    assert '"IAX", "IBX", "ICX"' in message
    lines = tomllib.loads(message[message.index("[channels]") :])
    assert roles(TWO_BAYS, **lines["channels"]) == SIX | {"in": 7}


def test_one_name_or_number_picks_its_whole_set():
    assert roles(TWO_BAYS, va=" vaz", ib=12) == {"va": 8, "vb": 9, "vc": 10, "ia": 11, "ib": 12, "ic": 13}


def test_the_feeders_own_name_picks_its_bay():
    bays = "VA;VB;VC;" + ";".join(f"{bay} I{phase}" for bay in ("Mill 21", "MILL_2", "Quay") for phase in "ABC")
    (found,) = bay_records(recording(bays), Bay(50, ChannelMap(), feeder_name="Mill 2"))
    assert found.signals["ia"][0] == 7
    with pytest.raises(InputError, match="3 sets of currents"):
        bay_records(recording(bays), Bay(50, ChannelMap(), feeder_name="Mill"))


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        *(
            (form, 1e3)
            for form in (
                "kV V{}",
                "V{}kV",
                "V{}KV",
                "V{}_kV",
                "[kV] V{}",
                "KV_U{}",
                "U{} (kV) bus",
                "U{}, кВ",
                "20kV U{} [kV]",
            )
        ),
        *(
            (form, 1)
            for form in (
                "20 kV V{}",
                "V{} 20 kV",
                "U{}_10kV",
                "Bus 0.4kV U{}",
                "V{} (V sec)",
                "V{} V",
                "V{}V",
                "Voltage ({})",
                "Bus 1 U{}",
            )
        ),
    ],
)
def test_a_unit_is_told_from_a_rating(heading, factor):
    names = ["time", *(heading.format(phase) for phase in "ABC"), "IA", "IB", "IC"]
    rows = [";".join(map(str, [at / 4000, *[value] * 6])) for at, value in enumerate(WAVE)]
    assert record(read_csv("\n".join([";".join(names), *rows]).encode(), "r.csv")).signals["vb"][0] == factor


def test_the_settings_overrule_the_labels():
    assert roles(THREE_PHASES, ib="IC", ic="IB") == SIX | {"ib": 6, "ic": 5}


def test_magnitudes_yield_to_waveforms():
    found = recording(THREE_PHASES + ";J1 Ia;J1 Ib;J1 Ic")
    for channel in found.analog[6:]:
        channel.values[:] = 70
    assert record(found).signals["ia"][0] == 4


@pytest.mark.parametrize(
    ("channels", "wishes", "message"),
    [
        (THREE_PHASES, {"va": "VAA"}, r'\[channels\] va: the record has no channel "VAA". Did you mean "VA"'),
        (THREE_PHASES, {"ia": 9}, "no channel 9"),
        (THREE_PHASES, {"ia": "IA", "ib": 4}, '"IA" to both ia and ib'),
        (THREE_PHASES + ";IA", {"ia": "IA"}, "Give its number instead: 4 or 7"),
        (THREE_PHASES + ";X//A", {"va": "X", "vb": 2, "vc": 3}, r'"X" \(A\) is not a voltage'),
        (THREE_PHASES + ";X//pu", {"va": "X", "vb": 2, "vc": 3}, "not a voltage in primary units"),
        (THREE_PHASES, {"breaker": "52A"}, 'no digital channel "52A"'),
        ("VAB//V;IA;IB;IC", {}, "no channel is recognised as va, vb, vc"),
        ("VA;VB;VC;I0;I1;I2", {}, "no channel is recognised as ia, ib, ic"),
        ("VA;VB;VC;Idiff A//A;Idiff B//A;Idiff C//A", {}, "no channel is recognised as ia, ib, ic"),
        ("U1;U2;U3;I1;I2;I3;I4;I5;I6;I7;I8;I9", {}, '(?s)3 sets of currents.*"I7", "I8", "I9"'),
        ("U1;U2;U3;I1;I2;I3;I4;I5;I6;I7;I8", {}, '(?s)2 sets of currents.*"I5", "I6", "I7"'),
        ("U1;U2;U3;I11;I12;I13;I21;I22;I23", {}, '(?s)2 sets of currents.*"I21", "I22", "I23"'),
        (THREE_PHASES + ";F2 IA;F2 IC", {}, "2 sets of currents"),
        ("VA;VB;VC;Ia1;Ic1;Ia2;Ic2", {}, "2 sets of currents"),
        ("VA;VB;VC;CH4;CH5;CH6", {}, "no channel is recognised as ia, ib, ic"),
    ],
)
def test_mistakes(channels, wishes, message):
    with pytest.raises(InputError, match=message):
        roles(channels, **wishes)


def test_the_far_end_has_its_own_table():
    with pytest.raises(InputError, match=r"\[remote_channels\]\nva = "):
        to_records(recording(TWO_BAYS), ChannelMap(), 50, table="remote_channels")


def test_a_travelling_wave_record_needs_only_currents():
    found = record(recording("IA;IB;IC;CH4//V", rate_hz=1e6))
    assert list(found.signals) == ["ia", "ib", "ic"]


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ("VA;IA", {"va": 1, "ia": 2}),
        ("VA;IA;IB", {"va": 1, "ia": 2, "ib": 3}),
        ("UL2;IL2;IL3", {"vb": 1, "ib": 2, "ic": 3}),
        ("voltage;current", {"va": 1, "ia": 2}),
        ("Channel A//A;Channel B//V", {"va": 2, "ia": 1}),
    ],
)
def test_an_ac_test(channels, expected):
    assert roles(channels, "ac") == expected


def test_a_current_probe_that_writes_volts():
    with pytest.raises(InputError, match="no channel is recognised as va, ia"):
        roles("CH1//V;CH2//V", "ac")
    found = record(recording("CH1//V;CH2//mV"), "ac", va="CH1", ia="CH2")
    assert found.signals["ia"][0] == 0.002
    assert "1 V was taken as 1 A" in found.warnings[0]


def test_an_impulse_test():
    assert roles("Healthy core;faulted", "impulse") == {"healthy": 1, "faulted": 2}
    assert roles("CH1//V;CH2//V", "impulse", faulted="CH2", healthy=1) == {"healthy": 1, "faulted": 2}
    with pytest.raises(InputError, match=r'(?s)1 "CH1", 2 "CH2".*faulted = '):
        roles("CH1//V;CH2//V", "impulse")


@pytest.mark.parametrize(
    ("contacts", "wishes", "expected"),
    [
        (["TRIP", "52A"], {}, CLOSED),
        (["52b"], {}, ~CLOSED),
        (["BREAKER 1 OPEN", "BREAKER 1 CLOSED"], {}, CLOSED),
        (["CB_Open"], {}, ~CLOSED),
        (["РПВ"], {}, CLOSED),
        (["52A", "CB closed"], {}, None),
        (["CB CLOSE", "52AA1", "BKR FAIL", "CB Trip"], {}, None),
        (["TRIP", "IN3"], {"breaker": "IN3"}, CLOSED),
        (["52A", "52B"], {"breaker": 2}, ~CLOSED),
    ],
)
def test_the_breaker_contact(contacts, wishes, expected):
    assert_array_equal(record(recording(THREE_PHASES, contacts), **wishes).breaker_closed, expected)


def test_a_contact_is_not_guessed_among_several_circuits():
    assert record(recording(TWO_BAYS, ["52A"]), va=1, ia=4).breaker_closed is None


def test_a_contact_in_a_csv_column():
    found = recording(THREE_PHASES + ";52A")
    found.analog[6].values[:] = CLOSED
    assert_array_equal(record(found).breaker_closed, CLOSED)
