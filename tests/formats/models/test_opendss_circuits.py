"""What is imported from OpenDSS, held against OpenDSS's own load flow."""

import pytest

from relay.model.feeder_builder import build_feeder
from relay.model.plant import EARTH
from tests.imported import ALDER_CREEK, imported, opendss_mismatch

SOURCE = """
clear
new circuit.test bus1=hv basekv=115 mvasc3=2000 mvasc1=1500
new transformer.sub buses=[hv bar] conns=[delta wye] kvs=[115 12.47] kvas=[20000 20000] xhl=8
new linecode.abc nphases=3 units=km rmatrix=[.28|.1 .29|.09 .1 .28] xmatrix=[.67|.31 .65|.24 .26 .66]
~ cmatrix=[9|-3 10|-1 -2 9]
new linecode.ab nphases=2 units=km rmatrix=[.8|.13 .9] xmatrix=[.84|.28 .9] cmatrix=[8|-1 7]
new linecode.a nphases=1 units=km rmatrix=[1.1] xmatrix=[.9] cmatrix=[7]
new line.head bar Mill abc 2 units=km
new load.mill bus1=Mill.1 phases=1 kv=7.2 kw=300 kvar=100
"""
LINE = "new line.on far End abc 3 units=km\n"
LOAD = "new load.end bus1=End.2.3 phases=1 conn=delta kv={0} kw=400 pf=.9\n"
TO_EARTH = "new load.earth bus1=End.1 phases=1 kv=2.4 kw=200\n"
STEP = "new transformer.step buses=[Mill far] kvs=[12.47 4.16] kvas=[2000 2000] xhl=6 %loadloss=1 "
SERVICE = "new transformer.pad buses=[Mill lv] kvs=[12.47 .48] kvas=[500 500] xhl=5 %noloadloss=.3 %imag=1 "
LOW = "new load.low bus1=lv.1.2 phases=1 conn=delta kv=.48 kw=150\nnew load.motor bus1=lv conn=delta kv=.48 kw=200"
REGULATOR = "new transformer.reg{0} phases=1 kvas=[2000 2000] xhl=1 taps=[1 {1}] "
WIRE = "new wiredata.w rac=.306 gmrac=.0244 diam=.721 runits=mi gmrunits=ft radunits=in\n"
POLE = "cond=1 wire=w x=-4 h=28 units=ft cond=2 wire=w x=-1 h=28 cond=3 wire=w x=3 h=28 cond=4 wire=w x=0 h=24\n"
CIRCUITS = {
    "wires out of order": "new line.b Mill.3.1 End.3.1 ab 4 units=mi\nnew load.e bus1=End.3 phases=1 kv=7.2 kw=500",
    "a bank of single-phase lines": "".join(f"new line.p{n} Mill.{n} End.{n} a 2 units=km\n" for n in (1, 2, 3))
    + LOAD.format(12.47),
    "parallel lines": "new line.p Mill End abc 2 units=km\nnew line.q End Mill abc 3 units=km\n" + LOAD.format(12.47),
    "a ring": "new line.p Mill far abc 2 units=km\nnew line.q Mill End abc 9 units=km\n" + LINE + LOAD.format(12.47),
    "a series reactor": "new reactor.r Mill far r=.2 x=3\n" + LINE + LOAD.format(12.47),
    "a line with no unit": "new line.r Mill far r1=.4 x1=.8 r0=1 x0=3 c1=0 c0=0 length=2\n" + LINE + LOAD.format(12.47),
    "a line code for another frequency": "edit linecode.abc basefreq=50\nnew line.r Mill End abc 4 units=km\n"
    + LOAD.format(12.47),
    "a neutral wire": f"{WIRE}new linegeometry.g nconds=4 nphases=4 {POLE}"
    "new line.g Mill.1.2.3.0 End.1.2.3.4 geometry=g length=3 units=km\n"
    "new reactor.rod End.4 phases=1 r=1e-5 x=0\nnew load.e bus1=End.1.4 phases=1 kv=7.2 kw=600",
    "YNyn in the line": f"{STEP} taps=[1.025 1]\n{LINE}{TO_EARTH}",
    "Dyn1 in the line": f"{STEP} conns=[delta wye]\n{LINE}{TO_EARTH}",
    "Dyn11 in the line": f"{STEP} conns=[delta wye] leadlag=lead\n{LINE}{TO_EARTH}",
    "YNd in the line": f"{STEP} conns=[wye delta] ppm=0\n{LINE}{LOAD.format(4.16)}",
    "a transformer written backwards": "new transformer.step buses=[far Mill] kvs=[4.16 12.47] conns=[wye delta] "
    f"kvas=[2000 2000] xhl=6\n{LINE}{TO_EARTH}",
    "two transformers side by side": f"{STEP}\nnew transformer.two like=step buses=[Mill far]\n{LINE}{TO_EARTH}",
    "a bank of unlike units": "".join(
        f"new transformer.t{n} phases=1 buses=[Mill.{n} far.{n}] kvs=[7.2 2.4] kvas=[{kva} {kva}] xhl=4\n"
        for n, kva in ((1, 333), (2, 500), (3, 833))
    )
    + f"{LINE}{TO_EARTH}",
    "Dyn with a resistor in its neutral": STEP.replace("far", "far.1.2.3.4")
    + f"conns=[delta wye] wdg=2 rneut=2\n{LINE}{TO_EARTH}",
    "an autotransformer": STEP.replace("transformer", "autotrans").replace("xhl", "xhx") + f"\n{LINE}{TO_EARTH}",
    "a single-phase step-down": "new transformer.step phases=1 buses=[Mill.1 far.1] kvs=[7.2 2.4] kvas=[500 500] xhl=3"
    f"\nnew line.on far.1 End.1 a 1 units=km\n{TO_EARTH}",
    "a regulator with jumpers": REGULATOR.format("b", 1.05) + "buses=[Mill.2 far.2] kvs=[7.2 7.2]\n"
    "new line.j1 Mill.1 far.1 phases=1 switch=y\nnew line.j3 Mill.3 far.3 phases=1 switch=y\n"
    + LINE
    + LOAD.format(12.47),
    "regulators with buses of their own": "".join(
        f"new line.in{n} Mill.{n} in{n}.{n} a 2 units=m\nnew line.out{n} out{n}.{n} far.{n} phases=1 switch=y\n"
        + REGULATOR.format(n, 1 + n / 50)
        + f"buses=[in{n}.{n} out{n}.{n}] kvs=[7.2 7.2]\n"
        for n in (1, 2)
    )
    + f"new line.j Mill.3 far.3 phases=1 switch=y\n{LINE}{LOAD.format(12.47)}",
    "an open-delta regulator": REGULATOR.format("a", 1.05)
    + "buses=[Mill.1.2 far.1.2] conns=[d d] kvs=[12.47 12.47]\n"
    + REGULATOR.format("c", 1.025)
    + "buses=[Mill.2.3 far.2.3] conns=[d d] kvs=[12.47 12.47]\n"
    "new line.j Mill.2 far.2 phases=1 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0\n" + LINE + LOAD.format(12.47),
    "a centre-tapped transformer": "new transformer.ct phases=1 windings=3 buses=[Mill.2 x.1.0 x.0.2] "
    "kvs=[7.2 .12 .12] kvas=[100 100 100] xhl=2 xht=2 xlt=1.4 %noloadloss=.2\n"
    "new line.drop x.1.2 home.1.2 ab 30 units=m\nnew load.h1 bus1=home.1 phases=1 kv=.12 kw=20\n"
    "new load.h2 bus1=home.1.2 phases=1 kv=.24 kw=60",
    "a Dyn service": f"{SERVICE} conns=[delta wye]\n{LOW}\nnew load.n bus1=lv.3 phases=1 kv=.277 kw=90",
    "an earthing YNd service": f"{SERVICE} conns=[wye delta]\n{LOW}",
    "an unearthed service": f"{SERVICE} conns=[delta delta]\n{LOW}\nnew capacitor.c lv kv=.48 kvar=90 conn=delta",
    "an open-wye service": "".join(
        f"new transformer.t{n} phases=1 buses=[Mill.{n} lv.{n}.{n + 1}] kvs=[7.2 .48] kvas=[250 250] xhl=2\n"
        for n in (1, 2)
    )
    + LOW,
    "allocated loads": "new load.x bus1=Mill kv=12.47 xfkva=1000 allocationfactor=.3 pf=.9\n"
    "new load.y bus1=Mill.2 phases=1 kv=7.2 xfkva=500\nLoad.y.allocationfactor=0.8",
    "capacitors of each kind": "new capacitor.y Mill kv=13.2 kvar=600\nnew capacitor.d Mill kv=12.47 kvar=300 conn=d\n"
    "new capacitor.u Mill Mill.4.4.4 kv=12.47 kvar=450\nnew capacitor.one Mill.2 phases=1 kv=7.2 kvar=100\n"
    "new capacitor.off Mill kv=12.47 kvar=900 states=[0]\nnew reactor.shunt Mill kv=12.47 kvar=200",
    "disabled and open elements": "new line.p Mill End abc 2 units=km\nnew line.q Mill End abc 1 units=km enabled=no\n"
    "new line.r Mill End abc 5 units=km\nopen line.r 2\nnew load.gone bus1=End kv=12.47 kw=900 enabled=no\n"
    + LOAD.format(12.47),
}


def circuit(folder, text, *options, head="head"):
    (folder / "model.dss").write_text(f"{SOURCE}{text}\n")
    return imported(folder / "model.dss", head, folder, *options)


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_load_flow_is_that_of_opendss(tmp_path, name):
    feeder = circuit(tmp_path, CIRCUITS[name]).feeder
    assert max(opendss_mismatch(tmp_path / "model.dss", "head", feeder)) < 3e-4


def test_the_example(tmp_path):
    summary, _, feeder = imported(ALDER_CREEK, "Line.getaway_1", tmp_path)
    neutral = ["batchedit transformer.reg.* taps=[1 1]", "batchedit capacitor..* states=[1]"]
    assert max(opendss_mismatch(ALDER_CREEK, "Getaway_1", feeder, *neutral)) < 3e-4
    assert (summary["points"], summary["warnings"], feeder.earthing, feeder.head_name) == (255, [], "solid", "Sub")
    at = feeder.by_name
    assert [at[name].section for name in ("Alder_16", "Alder_30", "Willow_3")] == ["Getaway_1", "R_Alder", "F_Willow"]
    assert (at["Alder_17"].switch.kind, at["Willow_1"].switch.kind, at["Willow_3"].phases) == ("recloser", "fuse", (1,))
    assert (feeder.head_position.x, feeder.head_position.y, feeder.head_position.on_globe) == (-122.862, 44.731, True)
    regulator, (bank,) = at["Alder_26R"].regulators[1], at["Alder_19"].capacitors
    assert (regulator.legs, regulator.target_v, regulator.band_v) == (((1, EARTH),), 123 * 60, 2 * 60)
    assert regulator.compensation_ohm == pytest.approx((2 + 2j) * 60 / 200)
    assert (bank.switched, bank.on_below_v, bank.off_above_v) == (True, 119 * 60, 125 * 60)
    assert [(plant.rated_w, plant.subtransient_ohm) for plant in at["Ridge_14"].generators] == [(1.2e6, None)]
    iron_w = sum(load.admittance_s.real * 12470**2 for load in at["Ridge_14"].loads if load.fixed)
    assert iron_w == pytest.approx(0.0015 * 1500e3, rel=0.01)


def test_generation_is_never_negative_load(tmp_path):
    text = f"{SERVICE}\nnew generator.g bus1=lv kv=.48 kw=400 kva=500 xdpp=.2\nnew load.pv bus1=Mill.3 phases=1 kw=-30"
    inverter, machine = circuit(tmp_path, text).feeder.by_name["Mill"].generators
    assert (inverter.phases, inverter.rated_w, inverter.subtransient_ohm) == ((2,), 30e3, None)
    assert machine.subtransient_ohm.imag == pytest.approx((0.2 + 0.05) * 12.47**2 / 0.5)


def test_phases_follow_the_wires_and_not_their_numbers(tmp_path):
    text = "new line.b Mill.3 End.1 a 1 units=km\nnew load.e bus1=End.1 phases=1 kv=7.2 kw=5"
    end = circuit(tmp_path, text).feeder.by_name["End"]
    assert (end.phases, [load.leg for load in end.loads]) == ((2,), [(2, EARTH)])


def test_open_switches_are_kept_with_what_lies_behind_them(tmp_path):
    text = (
        "new line.S1 Mill far switch=y\nnew swtcontrol.Gate switchedobj=line.S1 state=open normal=open\n"
        f"{LINE}new line.spur Mill Spur abc 1 units=km\nnew line.Tie Spur End switch=y enabled=no"
    )
    summary, settings, _ = circuit(tmp_path, text)
    assert summary["total_km"] == 3
    assert [build_feeder(settings, closed={name: True}).total_m for name in ("Gate", "Tie")] == [6000, 6000]
    assert len(build_feeder(settings, closed={"Gate": True, "Tie": True}).loops) == 1


def test_the_feeder_stops_at_its_own_busbar_and_at_another_substation(tmp_path):
    ring = circuit(tmp_path, "new line.back Mill bar abc 5 units=km\nnew line.other bar Other abc 7 units=km")
    assert (ring.summary["total_km"], ring.feeder.far_end.name) == (7, "bar_loop")
    text = "new line.on Mill far abc 3 units=km\nnew transformer.two like=sub buses=[hv far]"
    fed = circuit(tmp_path, text)
    assert (fed.summary["points"], fed.settings.far_source.at, "Another supply" in fed.warnings) == (2, "far", True)


@pytest.mark.parametrize(
    ("text", "earthing"),
    [
        ("", "solid"),
        ("edit transformer.sub conns=[delta delta]", "isolated"),
        ("edit transformer.sub wdg=2 bus=bar.1.2.3.4 rneut=18", "resistance"),
        ("edit transformer.sub wdg=2 bus=bar.1.2.3.4\nnew reactor.coil bar.4 phases=1 r=4 x=140", "resonant"),
        (
            "edit transformer.sub conns=[delta delta]\n"
            "new transformer.zig buses=[bar.1.2.3.4 z] conns=[wye delta] kvs=[12.47 .48] wdg=1 rneut=20",
            "resistance",
        ),
    ],
)
def test_the_earthing_is_that_of_the_source(tmp_path, text, earthing):
    assert circuit(tmp_path, text).feeder.earthing == earthing


def test_an_earthing_that_the_model_contradicts_is_kept_and_told(tmp_path):
    result = circuit(tmp_path, "", "--earthing", "isolated")
    assert (result.feeder.earthing, "as you said, but" in result.warnings) == ("isolated", True)


def test_lines_with_no_unit(tmp_path):
    text = "new line.r Mill far abc 2\n" + LINE
    lumped, measured = circuit(tmp_path, text), circuit(tmp_path, text, "--length-unit", "mi")
    assert (lumped.summary["total_km"], "--length-unit: r." in lumped.warnings) == (5, True)
    assert (measured.summary["total_km"], measured.warnings) == (pytest.approx(5 + 2 * 1.609344), "")


def test_a_phase_that_the_route_does_not_bring_is_told(tmp_path):
    result = circuit(tmp_path, "new line.b Mill.1 far.1 a 1 units=km\n" + LINE)
    assert (result.feeder.by_name["End"].phases, "does not bring, which were left out: on" in result.warnings) == (
        (0,),
        True,
    )
