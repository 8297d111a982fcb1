import codecs
import re

import pytest

from worker.config.loading import load
from worker.plumbing.errors import UsageError

CLEAN = """\
# 本社の設定
language = "ja"

[dmdata]
api_key = "key-0123456789"
connections = 2

[sinks.ops]
type = "webhook"
url = "http://127.0.0.1:9/hook"

[[routes]]
sinks = ["ops"]
areas = ["横浜市"]
types = ["warning"]
hazards = ["rain"]
min_severity = "warning"
"""


@pytest.fixture
def loaded(tmp_path):
    def write_and_load(content, **options):
        path = tmp_path / "keiho.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, **options)

    return write_and_load


def test_defaults_and_relative_paths(loaded, tmp_path):
    config = loaded('[jma]\n[sinks.log]\ntype = "file"\npath = "out/events.jsonl"')
    assert config.state == str(tmp_path / "keiho.db")
    assert config.sinks["log"].path == tmp_path / "out" / "events.jsonl"
    assert (config.dmdata, config.http, config.jma.poll_seconds) == (None, None, 60)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp932"),
        CLEAN.encode("euc_jp"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(" = ", "\u3000＝\u3000"),
        CLEAN.replace("= 2", "= ２"),
        CLEAN.replace("= 2", '= "２"'),
        CLEAN.replace('"warning"', '"WARNING"')
        .replace("rain", "Rain")
        .replace("webhook", "Webhook"),
        CLEAN.replace('"warning"', '"警報"').replace("rain", "大雨"),
        CLEAN.replace('min_severity = "warning"', 'min_severity = "レベル３"'),
        re.sub(r'\[(".*")\]', r"\1", CLEAN),
        CLEAN.replace("[[routes]]", "[routes]"),
    ],
    ids=range(15),
)
def test_a_config_as_people_save_it_reads_the_same(loaded, content):
    assert loaded(content) == loaded(CLEAN)


@pytest.mark.parametrize("saved", [b"key-0123456789\n", "key-0123456789\r\n".encode("utf-16")])
def test_a_secret_file_may_end_in_a_newline(loaded, tmp_path, saved):
    (tmp_path / "key").write_bytes(saved)
    from_file = CLEAN.replace('api_key = "key-0123456789"', 'api_key_file = "key"')
    assert loaded(from_file) == loaded(CLEAN)


def test_variables_work_in_any_string(loaded, monkeypatch):
    monkeypatch.setenv("CITY", "横浜")
    monkeypatch.setenv("KEY", "key-0123456789")
    varied = CLEAN.replace("横浜市", "${CITY}市").replace("key-0123456789", "${KEY}")
    assert loaded(varied) == loaded(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (CLEAN, "\n", "the file is empty"),
        ("language", "langauge", "langauge: unknown key; did you mean 'language'"),
        ("[dmdata]", "[dmdta]", "dmdta: unknown key; did you mean 'dmdata'"),
        ("min_severity", "min_severty", r"routes\[1\].min_severty: .*'min_severity'"),
        ("api_key", "api_kye", "dmdata.api_kye: .*'api_key'"),
        ('api_key = "key-0123456789"', "", "dmdata.api_key: is missing; add"),
        ("key-0123456789", "", "dmdata.api_key: is empty"),
        ("key-0123456789", "${UNSET_KEY}", "dmdata.api_key: .*UNSET_KEY is not set"),
        ("api_key =", "api_key_file =", "dmdata.api_key_file: cannot read"),
        ("connections", 'api_key_file = "x"\nconnections', "dmdata.api_key: give either"),
        ("= 2", "= 3", "dmdata.connections: should be 1, or 2"),
        ("= 2", "= true", "dmdata.connections: should be a whole number"),
        ('"webhook"', '"webhok"', "sinks.ops.type: .*did you mean 'webhook'"),
        ('type = "webhook"', "", "sinks.ops.type: is missing; use one of: console"),
        ("http://", "", "sinks.ops.url: should be a URL"),
        ("/hook", '/hook"\nsecret = "not base64!', "sinks.ops.secret: should be whsec_"),
        ('["ops"]', '["opps"]', r"routes\[1\].sinks: .*did you mean 'ops'"),
        ('["rain"]', '["rian"]', r"routes\[1\].hazards: .*did you mean 'rain'"),
        ('["warning"]', '["quake"]', r"routes\[1\].types: .*use one of: warning"),
        ('"横浜市"', "110000", r"routes\[1\].areas: .*leading zero"),
        ('"横浜市"', "0110000", "not valid TOML.*line 14.*leading zero"),
        ('"横浜市"', "“横浜市”", "not valid TOML.*straight quotes"),
        ("[sinks.ops]", "[sinks.本部]", "not valid TOML.*needs quotes, as in"),
        ('"ja"', r'"C:\Users"', "not valid TOML.*single quotes"),
        ('= "warning"', "= 4", r"routes\[1\].min_severity: should be text in quotes, not a number"),
        ("[sinks.ops]", "[sinks]", "sinks.type: should be a table"),
        ("language", 'state = "mysql://db"\nlanguage', "state: should be a file's path"),
        ("[dmdata]", '[http]\nlisten = "here"\n[dmdata]', "http.listen: should be an address"),
        ("[dmdata]", "[jma]\npoll_seconds = 5\n[dmdata]", "jma.poll_seconds: .*60 or more"),
    ],
)
def test_a_bad_config_names_the_file_the_key_and_the_fix(loaded, old, new, message):
    with pytest.raises(UsageError, match=f"keiho.toml: {message}"):
        loaded(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("template", "message"), [("{{ title", "line 1"), ("{{ titel }}", "'titel' is not known")]
)
def test_a_bad_template_is_refused_at_load(loaded, template, message):
    with pytest.raises(UsageError, match=f"sinks.out.template: {message}"):
        loaded(f'[sinks.out]\ntype = "console"\ntemplate = "{template}"')


def test_commands_that_send_nothing_need_no_secrets(loaded):
    config = loaded(CLEAN.replace("http://127.0.0.1:9/hook", "${UNSET_URL}"), need_secrets=False)
    assert config.routes == loaded(CLEAN).routes
    assert list(config.sinks) == ["ops"]


def test_a_sink_inherits_the_language_unless_it_has_its_own(loaded):
    sinks = loaded(
        'language = "en"\n[sinks.a]\ntype = "console"\n[sinks.b]\ntype = "console"\nlanguage = "ja"'
    ).sinks
    assert (sinks["a"].language, sinks["b"].language) == ("en", "ja")


def test_two_sinks_may_not_keep_the_same_mqtt_topics(tmp_path):
    sinks = (f'[sinks.{name}]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n' for name in "ab")
    (path := tmp_path / "keiho.toml").write_text("".join(sinks))
    with pytest.raises(UsageError, match=r"sinks.b.*would overwrite 'a'"):
        load(path)
