import pytest

from leakcore.encoding import STRAY_BYTES, find_encoding

NAMES = {
    "cp1252": ["São João,Conceição", "Größe"],
    "cp1256": ["مخزن", "خيابان آزادي", "محطة الضخ"],
    "gbk": ["水厂", "北区1,南区2", "人民路测压点"],
    "cp1251": ["Насос", "улица Ленина"],
    "cp932": ["配水池", "ポンプ場"],
    "cp949": ["강남 가압장,배수지 입구"],
}


@pytest.mark.parametrize(("page", "name"), [(page, name) for page, names in NAMES.items() for name in names])
def test_a_name_or_two_is_enough_to_tell_a_code_page(page, name):
    data = f"sensor,kind\n{name},pressure\n".encode(page)
    assert name in data.decode(find_encoding(data))


def test_known_names_tell_apart_code_pages_that_look_alike():
    assert find_encoding("time,Łódź Główna\n".encode("cp1250"), ["Łódź Główna"]) == "cp1250"


def test_one_stray_byte_does_not_spoil_a_utf8_file():
    data = "Église,Größe,".encode() + "Pré".encode("cp1252")
    assert data.decode(find_encoding(data), STRAY_BYTES) == "Église,Größe,Pré"
