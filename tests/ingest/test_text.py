import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faultloc.ingest.text import decode_text

LEGACY = {
    "cp1251": ["Осциллограмма", "ПС Северная ВЛ-110кВ №4", "РП-110/ДФЗ_ВЛ-107", "Ua,кВ", "Ток фазы А", "СЕВЕР"],
    "cp866": ["Осциллограмма", "ПС Северная ВЛ-110кВ", "Пуск защиты", "СЕВЕР"],
    "gbk": ["220kV母线II_Ua", "北郊变电站,故障录波", "电流", "一号主变高压侧,线路保护动作,开关量,重合闸"],
    "cp1252": [
        "Estação de Medição",
        "Köln-Süd",
        "Größe",
        "20 °C",
        "Évry à Orléans",
        "Åsa – Øst",
        "b1 in µS",
        "São João",
    ],
    "cp949": ["서울변전소 송전선로 고장기록 전류 전압 차단기"],
    "cp932": ["東京変電所の送電線で事故が発生しました,しゃ断器,リレー動作"],
}


@pytest.mark.parametrize(("encoding", "text"), [(e, text) for e, texts in LEGACY.items() for text in texts])
def test_a_few_words_are_enough_to_tell_the_code_page(encoding, text):
    whole = f"{text},1,1999\r\n1,1A,0D\r\n"
    assert decode_text(whole.encode(encoding)) == whole


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_in_every_form(encoding):
    text = "Ясень,DFR,1999\n6,6A,0D\n"
    assert decode_text(text.encode(encoding)) == text


def test_a_name_cut_in_the_middle_of_a_letter_leaves_the_rest_utf8():
    assert decode_text("Подстанция Север".encode()[:-1] + b",1").startswith("Подстанция Севе")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.binary(max_size=60))
def test_any_bytes_give_text_that_can_be_written_again(data):
    assert decode_text(data).encode("utf-8").decode("utf-8") == decode_text(data)
