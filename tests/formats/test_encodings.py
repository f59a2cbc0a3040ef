import pytest

from relay.formats.encodings import decode_text

NAMES = {
    "gbk": ["母线", "220kV线路_Ua", "A相电流", "1号主变高压侧", "东郊变,故障录波器", "零序电压", "Ⅰ母Ua"],
    "cp1251": ["Ток фазы А", "ПС Северная", "Iв", "Ua 1СШ", "кВ", "ВЛ-110", "Напряжение", "РПВ,РПО"],
    "cp866": ["Ток фазы А", "ПС Северная", "Iв,Пуск защиты", "Ua 1СШ,кВ", "ВЛ-110", "Напряжение", "Ввод 1"],
    "latin-1": ["Estação de Medição", "Tensão fase A", "Überstrom", "Départ Forêt", "Año", "°", "µs", "Süd,Größe"],
    "utf-8": ["터파크", "Łódź", "Ток"],
    "utf-8-sig": ["Süd"],
    "utf-16": ["母线", "Süd"],
    "utf-16-le": ["Ток"],
    "utf-32": ["Süd"],
}


@pytest.mark.parametrize(("encoding", "name"), [(key, name) for key, names in NAMES.items() for name in names])
def test_short_names_among_numbers(encoding, name):
    text = f"Station,7,1999\n1,{name},A,,V,0.25,0,0,-32767,32767,1,1,P\n50"
    assert decode_text(text.encode(encoding)) == text


def test_a_name_cut_in_mid_character_spoils_only_itself():
    content = "Подстанция,".encode() + "Ввод".encode()[:-1] + ",Ток".encode()
    assert decode_text(content) == "Подстанция,Вво\ufffd,Ток"
