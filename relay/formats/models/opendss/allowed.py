"""All that may reach the OpenDSS engine. Nothing here names a file, a library or a folder, or asks for output."""

_CONDUCTOR = "rdc rac runits gmrac gmrunits radius radunits diam capradius"
_CABLE = f"{_CONDUCTOR} epsr inslayer diains diacable"
_IMPEDANCE = "r1 x1 r0 x0 c1 c0 b1 b0 rmatrix xmatrix cmatrix rg xg rho units"
_WINDINGS = (
    "phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht xlt xhx xxt x12 x13 x23 "
    "xscarray %loadloss %noloadloss %imag %rs maxtap mintap numtaps ppm_antifloat xfmrcode leadlag"
)
_PLANT = "phases bus1 kv conn kw kvar kva pf"
_DEVICE = "monitoredobj monitoredterm switchedobj switchedterm action normal state"
_BY_CLASS = {
    "vsource": "bus1 bus2 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 z1 z0 z2 "
    "puz1 puz0 puz2 basemva",
    "line": f"bus1 bus2 linecode length phases {_IMPEDANCE} switch geometry spacing wires earthmodel cncables tscables",
    "linecode": f"nphases {_IMPEDANCE} kron neutral",
    "linegeometry": "nconds nphases cond wire x h units reduce spacing wires cncable tscable cncables tscables",
    "linespacing": "nconds nphases x h units",
    "wiredata": _CONDUCTOR,
    "cndata": f"{_CABLE} k diastrand gmrstrand rstrand",
    "tsdata": f"{_CABLE} diashield tapelayer tapelap",
    "transformer": _WINDINGS,
    "autotrans": _WINDINGS,
    "xfmrcode": _WINDINGS,
    "regcontrol": "transformer winding vreg band ptratio ctprim r x bus maxtapchange tapwinding ptphase tapnum",
    "capacitor": "bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states",
    "capcontrol": "element terminal capacitor type ptratio onsetting offsetting ptphase",
    "reactor": "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z lmh",
    "load": f"{_PLANT} model rneut xneut status vminpu vmaxpu xfkva allocationfactor kwh kwhdays cfactor",
    "generator": f"{_PLANT} model mva xdpp",
    "pvsystem": f"{_PLANT} pmpp",
    "storage": f"{_PLANT} kwrated",
    "indmach012": _PLANT,
    "fuse": _DEVICE,
    "recloser": _DEVICE,
    "relay": _DEVICE,
    "swtcontrol": _DEVICE,
    "energymeter": "element terminal peakcurrent",
}
PROPERTIES = {name: frozenset(f"{words} basefreq enabled like".split()) for name, words in _BY_CLASS.items()}
OPTIONS = frozenset(
    {"voltagebases", "defaultbasefrequency", "basefrequency", "earthmodel", "allocationfactors", "cfactors"}
    | {"numallociterations", "maxiterations", "maxcontroliter"}
)

# These size the engine's matrices.
COUNTS = frozenset({"phases", "nphases", "nconds", "windings", "numsteps"})
LARGEST_COUNT = 24

# These would change the circuit, so the user is told that they were passed over.
CIRCUIT_CLASSES = frozenset({"isource", "vccs", "fault", "upfc", "vsconverter", "gicline", "gictransformer"})
CIRCUIT_COMMANDS = frozenset(
    {"reduce", "remove", "rephase", "reconductor", "makeposseq", "distribute", "setloadandgenkv", "estimate"}
)
