"""The settings file as typed tables, in the units that users write."""

from typing import Annotated

from msgspec import Meta

from relay.model.settings.channels import ChannelMap, Ratios
from relay.model.settings.devices import AdcTable, CouplersTable, GpioTable
from relay.model.settings.dnp3 import Dnp3Table
from relay.model.settings.indicators import IndicatorsTable
from relay.model.settings.links import MqttTable, ScadaTable
from relay.model.settings.network import (
    MOST_POINTS,
    Accuracy,
    ConductorTable,
    Earthing,
    FarSourceTable,
    HeadTable,
    SegmentTable,
)
from relay.model.settings.plant import (
    CapacitorTable,
    GeneratorTable,
    LoadTable,
    ReactorTable,
    RegulatorTable,
    SwitchTable,
    TieTable,
    TransformerTable,
)
from relay.model.settings.sim import SimTable
from relay.model.settings.table import Name, Table
from relay.model.settings.triggers import Triggers
from relay.model.settings.unit import EventsTable, StorageTable
from relay.model.settings.web import WebTable


class Settings(Table, frozen=True, kw_only=True):
    name: Name = "Feeder"
    frequency_hz: float
    voltage_kv: Annotated[float, Meta(gt=0, le=1500)]
    earthing: Earthing
    conductors: dict[str, ConductorTable]
    segments: Annotated[list[SegmentTable], Meta(min_length=1, max_length=MOST_POINTS)]
    head: HeadTable = HeadTable()
    switches: tuple[SwitchTable, ...] = ()
    ties: tuple[TieTable, ...] = ()
    transformers: tuple[TransformerTable, ...] = ()
    regulators: tuple[RegulatorTable, ...] = ()
    reactors: tuple[ReactorTable, ...] = ()
    loads: tuple[LoadTable, ...] = ()
    capacitors: tuple[CapacitorTable, ...] = ()
    generators: tuple[GeneratorTable, ...] = ()
    far_source: FarSourceTable | None = None
    accuracy: Accuracy = Accuracy()
    channels: ChannelMap = ChannelMap()
    remote_channels: ChannelMap = ChannelMap()
    ratios: Ratios = Ratios()
    remote_ratios: Ratios = Ratios()
    triggers: Triggers = Triggers()

    adc: AdcTable | None = None
    couplers: CouplersTable | None = None
    gpio: GpioTable | None = None
    indicators: IndicatorsTable | None = None
    events: EventsTable = EventsTable()
    storage: StorageTable = StorageTable()
    scada: ScadaTable | None = None
    dnp3: Dnp3Table | None = None
    mqtt: MqttTable | None = None
    web: WebTable | None = None
    sim: SimTable = SimTable()
