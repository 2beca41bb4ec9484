import unicodedata

import pytest

from pumpdb import InputError, make_scenario
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.scenario import model_file
from tests.scenario.models import WORKS


@pytest.fixture
def saved(tmp_path):
    def saved(data, **keys):
        path = tmp_path / "réseau 水 2026" / "mon modèle.inp"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        return make_scenario(path, **keys)

    return saved


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *((encoding, "Château水塔") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(("cp1252", word) for word in ("Château", "Estação", "Süd", "Größe", "Été", "Nº1", "Œuvre", "ÁGUA")),
        *(("gbk", word) for word in ("水塔", "一号高位水池", "T1水塔", "泵", "A泵B")),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_model_reads_alike_however_it_was_saved(saved, encoding, word, line_end):
    text = WORKS.replace("tower", word)
    assert saved(text.replace("\n", line_end).encode(encoding)).network.text == text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_accented_ids_in_the_scenario_find_their_elements(saved, encoding):
    model = WORKS.replace("tower", "Château").encode(encoding)
    scenario = saved(model, limits={"min_level": {unicodedata.normalize("NFD", "Château"): 2.9}})
    assert Judge(bind(scenario, scenario.profile())).verdict([[0] * 24]).breach.place == "Château"


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "Башня"), ("gbk", "玢"), ("shift_jis", "タンク")])
def test_a_doubtful_code_page_is_asked_for_only_where_it_matters(saved, encoding, word):
    """In GBK that character has the bytes of the Western "çã"."""
    assert saved(f"{WORKS}; {word}\n".replace("Works", word).encode(encoding)).network.text.count("tower") == 2
    text = WORKS.replace("tower", word)
    with pytest.raises(InputError, match=r"line 18: .* code page .* encoding ="):
        saved(text.encode(encoding))
    assert saved(text.encode(encoding), encoding=encoding).network.text == text


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_model(saved):
    assert "Château 40" in saved(WORKS.replace("tower", "Château").encode() + b"; 20 \xb0 C\n").network.text


@pytest.mark.parametrize("data", [b"\x06\x09<EPANET2>\x03\x25\x4e", b"PK\x03\x04\x14\x00" + bytes(range(256)), b""])
def test_what_is_not_an_inp_file_is_told_how_to_export_one(saved, data):
    with pytest.raises(InputError, match=r"mon modèle\.inp .*File > Export > Network"):
        saved(data)


def test_a_model_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.inp").open("wb") as file:
        file.truncate(model_file.MAX_MODEL_BYTES + 1)
    with pytest.raises(InputError, match="larger than 50 MB"):
        make_scenario(tmp_path / "big.inp")


def test_a_wntr_model_is_taken_as_it_stands_and_left_alone():
    import wntr

    def cost(network):
        scenario = make_scenario(network, tariff={"prices": [0.1]})
        return Judge(bind(scenario, scenario.profile())).trace([[1] * 12 + [0] * 12])[0].cost

    model = wntr.network.WaterNetworkModel(str(model_file.library_path("wntr:Net1")))
    before = model.to_dict()
    scenario = make_scenario(model)
    assert (scenario.name, model.to_dict()) == ("Net1", before)
    assert "Created" not in scenario.network.text
    assert cost(model) == pytest.approx(cost("wntr:Net1"), rel=1e-5)
    model.options.energy.global_efficiency /= 2
    assert cost(model) == pytest.approx(2 * cost("wntr:Net1"), rel=1e-5)
    model.get_node("22").add_leak(model, area=0.01, start_time=0)
    with pytest.raises(InputError, match='leak at "22"'):
        make_scenario(model)
